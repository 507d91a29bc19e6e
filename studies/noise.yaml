# The grey-box variant against the paper's, with noise of 1% of each state's range on c and T.
# Only the grey-box variant knows the reaction rate's sign, and that it depends on the states alone.

results: results/noise
variants: [koopman_greybox, koopman_pinn]
seeds: [0, 1, 2]

task: {measurement_noise: 0.01}
collection: {max_steps: 200}
report: {summary_steps: [20, 100, 200]}
