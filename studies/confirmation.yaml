# The paper's variants on twenty fresh seeds, which the confirmatory rule of docs/statistics.md
# judges once all have run.

results: results/confirmation
variants: [koopman_pinn, koopman_nn, koopman_si, mlp_pinn, mlp_nn]
seeds: [10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29]
