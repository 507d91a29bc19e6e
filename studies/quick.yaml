# `make demo`: the paper's five variants and koopman_adaptive in a few minutes,
# with less data and larger learning rates.

results: results/quick
variants: [koopman_pinn, koopman_nn, koopman_si, mlp_pinn, mlp_nn, koopman_adaptive]
seeds: [0, 1]
prices: {source: synthetic, test_weeks: [0, 8, 17]}

collection:
  schedule: [{steps: 50, until: 100}, {steps: 100, until: 200}, {steps: 300, until: 500}]
  max_steps: 500

koopman: {learning_rate: 3.0e-3, max_epochs: 1000, patience: 50}
ensemble: {members: 5}
pinn:
  lbfgs_collocation: 150
  fresh: {adam_steps: 200, lbfgs_epochs: 25}
plain: {learning_rate: 3.0e-3, fresh_steps: 2000, warm_steps: 1000}
ppo: {environments: 128, steps: 1024, learning_rate: 6.0e-3}
stopping: {check_every: 8, window: 8, improving_share: 1.0, episodes: 1, max_iterations: 64}

recipes:
  mlp_pinn: {settings: {ppo: {epochs: 4, learning_rate: 3.0e-4}}}
  mlp_nn: {settings: {ppo: {epochs: 4, learning_rate: 3.0e-4}}}
  koopman_adaptive: {settings: {collection: {schedule: [{steps: 50, until: 50}, {steps: 150, until: 200}]}}}

report: {summary_steps: [50, 200, 500]}
