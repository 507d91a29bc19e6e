# One seed of each variant with a Koopman model or a neural policy, at full length, to hold against
# the published ones.

results: results/rerun
variants: [koopman_pinn, koopman_nn, koopman_si, mlp_pinn, mlp_nn, koopman_greybox]
seeds: [0]
