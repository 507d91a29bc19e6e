# What each ingredient of koopman_adaptive earns after 20 plant hours, and what its priors do.
#   snakemake --cores 2 stress --configfile studies/ingredients.yaml

results: results/ingredients
variants:
  - koopman_adaptive
  - no_physics
  - no_curves
  - no_final_worth
  - no_filter
  - no_bias
  - no_back_off
  - no_sign
  - no_arguments
  - no_sign_no_arguments
seeds: [0, 1, 2]
collection: {max_steps: 20}

stresses:
  none: {}
  faster_reaction: {plant: examples/drifted/faster_reaction.py}
  noise: {measurement_noise: 0.03}

recipes:
  no_physics:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {adaptive: {physics: false}}}
  no_curves:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {adaptive: {curved: false}}}
  no_final_worth:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {adaptive: {final_worth: 0}}}
  no_filter:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {adaptive: {filter: false}}}
  no_bias:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {adaptive: {bias: false}}}
  no_back_off:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {adaptive: {back_off: 0, cautions: [0]}}}
  no_sign:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {greybox: {known_signs: false}}}
  no_arguments:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {greybox: {known_arguments: false}}}
  no_sign_no_arguments:
    {controller: adaptive, ensemble: lifted, tuning: search, settings: {greybox: {known_signs: false, known_arguments: false}}}
