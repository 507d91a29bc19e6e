# What earns the gain of koopman_greybox after 20 plant hours: each variant lacks one ingredient.
# Two of them are knowledge that a PINN lacks: the reaction rate's sign, and what it depends on.

results: results/ablation
variants:
  - koopman_greybox
  - no_greybox
  - no_rollouts
  - no_multi_step
  - no_bound_emphasis
  - no_terminal_storage
  - no_tuning
  - no_sign
  - no_arguments
  - no_sign_no_arguments
seeds: [0, 1, 2]

collection: {max_steps: 20}
report: {summary_steps: [20]}

# The ingredients become the study's settings, so that each recipe names only what it drops.
koopman:
  prediction_steps: 9
  step_discount: 0.55
  bound_emphasis: 50.0
  optimizer: lbfgs
  max_epochs: 20
  surrogate_rounds: 1
  surrogate_episodes: 80
ocp: {terminal_storage: 1.0}

recipes:
  no_greybox: {controller: koopman, ensemble: pinn, tuning: search}
  no_rollouts:
    {controller: koopman, ensemble: greybox, tuning: search, settings: {koopman: {surrogate_rounds: 0}}}
  no_multi_step:
    {controller: koopman, ensemble: greybox, tuning: search, settings: {koopman: {prediction_steps: 1}}}
  no_bound_emphasis:
    {controller: koopman, ensemble: greybox, tuning: search, settings: {koopman: {bound_emphasis: 0}}}
  no_terminal_storage:
    {controller: koopman, ensemble: greybox, tuning: search, settings: {ocp: {terminal_storage: null}}}
  no_tuning: {controller: koopman, ensemble: greybox, tuning: none}
  # Weaker priors on the unknown reaction rate. The last has only what a PINN is told.
  no_sign:
    {controller: koopman, ensemble: greybox, tuning: search, settings: {greybox: {known_signs: false}}}
  no_arguments:
    {controller: koopman, ensemble: greybox, tuning: search, settings: {greybox: {known_arguments: false}}}
  no_sign_no_arguments:
    controller: koopman
    ensemble: greybox
    tuning: search
    settings: {greybox: {known_signs: false, known_arguments: false}}
