# Every variant and every rule at a few seconds a run, on built-in prices. It learns nothing useful.

results: results/smoke
seeds: [0]
prices: {source: synthetic, test_weeks: [0, 1]}

recipes:
  mlp_pinn: {settings: {ppo: {epochs: 2}}}
  mlp_nn: {settings: {ppo: {epochs: 2}}}
  koopman_greybox: {settings: {koopman: {prediction_steps: 2, max_epochs: 1, surrogate_episodes: 2}}}

task: {episode_steps: 12, test_steps: 12}
collection: {max_steps: 40}
koopman: {learning_rate: 1.0e-2, max_epochs: 20, surrogate_episodes: 2}
ensemble: {members: 2, hidden: [8, 8]}
pinn:
  collocation_points: 32
  initial_points: 8
  fresh: {adam_epochs: 10, lbfgs_epochs: 1}
  warm: {lbfgs_epochs: 1}
plain: {learning_rate: 1.0e-2, max_epochs: 20}
greybox: {lbfgs_epochs: 1}
adaptive: {lifted_states: 2, cautions: [2]}
ppo: {environments: 8, steps: 32, batch_size: 16}
stopping: {check_every: 1, window: 1, episodes: 1, max_iterations: 2}
search: {episodes: 1, step_sizes: [0.04]}
report: {summary_steps: [20, 40]}
