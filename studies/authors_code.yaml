# Whether two things that only the authors' code does explain the paper's higher costs.
#
# Third-party copies of that code differ from the paper, and so from this project, in these ways:
#
#   subject                   the authors' code                       here
#   sampling                  every 15 minutes                        every hour
#   Koopman loss              four samples, which is an hour          one step, also an hour
#   storage at a plan's end   a target of 1 h, with a learned offset  none; ocp.terminal_storage
#   bounds of T               0.583 and 0.875                         0.6 and 0.8
#   prices observed           nine                                    ten
#   an episode ends beyond    a scaled state of 1.41                  3; task.abort_limit
#   validation prices         of the test period                      of the training period
#   validation episodes       drawn anew at every check               fixed; stopping.redraw
#   validation of the eNMPC   every PPO iteration, patience 10        every fifth, over 25; stopping
#   test weeks                random windows of 168 hours             ten calendar weeks

results: results/authors_code
variants: [terminal_target, redrawn_validation]
seeds: [0, 1, 2, 3, 4]

collection: {max_steps: 750}
report: {summary_steps: [200, 500, 750]}

recipes:
  terminal_target:  # koopman_si, with an hour in storage at the end of each plan
    controller: koopman
    ensemble: none
    tuning: none
    settings: {ocp: {terminal_storage: 1.0}}
  redrawn_validation:  # mlp_nn. Unlike the authors' code, it validates on training prices.
    controller: mlp
    ensemble: plain
    tuning: ppo
    settings: {ppo: {epochs: 10, learning_rate: 1.0e-4}, stopping: {redraw: true}}
