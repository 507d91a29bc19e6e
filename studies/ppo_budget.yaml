# Why the neural policies beat the paper's: mlp_nn with less PPO, where the paper leaves it open.

results: results/ppo_budget
variants: [fewest_iterations, one_epoch]
seeds: [0, 1, 2]

collection: {max_steps: 750}
report: {summary_steps: [200, 500, 750]}

recipes:
  fewest_iterations:  # the stopping rule never ends a round sooner
    controller: mlp
    ensemble: plain
    tuning: ppo
    settings: {ppo: {epochs: 10, learning_rate: 1.0e-4}, stopping: {max_iterations: 30}}
  one_epoch:  # as many updates per iteration as the eNMPC gets
    controller: mlp
    ensemble: plain
    tuning: ppo
    settings: {ppo: {epochs: 1, learning_rate: 1.0e-4}}
