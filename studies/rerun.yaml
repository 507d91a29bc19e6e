# Whether the published runs of the older variants still stand for today's code: one seed of each,
# trained anew in full.

results: results/rerun
variants: [koopman_pinn, koopman_nn, koopman_si, mlp_pinn, mlp_nn, koopman_greybox]
seeds: [0]
