# Whether two things that only the authors' code does explain the paper's higher costs.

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
