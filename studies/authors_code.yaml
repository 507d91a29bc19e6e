# Whether two settings that only the authors' code has explain the paper's higher Koopman costs.

results: results/authors_code
variants: [ten_step_loss, terminal_target, both, both_tuned]
seeds: [0, 1, 2]

collection: {max_steps: 750}
report: {summary_steps: [200, 500, 750]}

recipes:
  ten_step_loss:
    controller: koopman
    ensemble: none
    tuning: none
    settings: {koopman: {prediction_steps: 10}}
  terminal_target:
    controller: koopman
    ensemble: none
    tuning: none
    settings: {ocp: {terminal_storage: 1.0}}
  both:
    controller: koopman
    ensemble: none
    tuning: none
    settings: &both {koopman: {prediction_steps: 10}, ocp: {terminal_storage: 1.0}}
  both_tuned:  # the main method
    controller: koopman
    ensemble: pinn
    tuning: ppo
    settings: *both
