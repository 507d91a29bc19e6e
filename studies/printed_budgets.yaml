# Whether the shorter ensemble fits of params.yaml change a claim where data is scarce:
# the budgets of exact.yaml, on the first five seeds and up to 300 plant steps.

results: results/printed_budgets
variants: [koopman_pinn, koopman_nn, mlp_pinn, mlp_nn]
seeds: [0, 1, 2, 3, 4]

collection: {max_steps: 300}
report: {summary_steps: [20, 40, 100, 200, 300]}

pinn:
  adam_collocation: null
  lbfgs_collocation: null
  fresh: {adam_epochs: 1000, adam_steps: null, lbfgs_epochs: 300, patience: 25}
  warm: {adam_epochs: 1000, adam_steps: null, lbfgs_epochs: 300, patience: 25}
plain: {learning_rate: 1.0e-4, fresh_steps: null, warm_steps: null}
