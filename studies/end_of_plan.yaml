# How much of the lead of koopman_nophysics comes from its terminal value, and how much from its
# model: the same variant, with the ends that the paper's controllers have.

results: results/end_of_plan
variants: [end_target, open_end]

collection:
  schedule: [{steps: 20, until: 20}, {steps: 40, until: 100}]
  max_steps: 100
adaptive: {physics: false, final_worth: 0}
report: {summary_steps: [20, 60, 100]}

recipes:
  end_target:  # an hour in storage, as in the authors' code and the yardstick nmpc_terminal
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {adaptive: {terminal_storage: 1.0}}}
  open_end:  # nothing, as in the paper's text, koopman_pinn and the yardstick nmpc
    {controller: adaptive, ensemble: lifted, tuning: search}
