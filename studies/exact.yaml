# The paper's study with its printed optimiser budgets for the two ensembles.

results: results/exact
variants: [koopman_pinn, koopman_nn, koopman_si, mlp_pinn, mlp_nn]

pinn:
  adam_collocation: null
  lbfgs_collocation: null
  fresh: {adam_epochs: 1000, adam_steps: null, lbfgs_epochs: 300, patience: 25}
  warm: {adam_epochs: 1000, adam_steps: null, lbfgs_epochs: 300, patience: 25}
plain: {learning_rate: 1.0e-4, fresh_steps: null, warm_steps: null}
