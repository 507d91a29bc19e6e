# The two adaptive variants alone on the paper's reactor, frozen in the test weeks as in the main study.

results: results/adaptive
variants: [koopman_adaptive, koopman_nophysics]
