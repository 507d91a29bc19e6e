"""The inner loops of the paper's method, compiled by numba.

Its networks and programmes are so small that numpy and autograd would cost more than the
arithmetic. So the gradients are written out here, and tests hold each to a slow reference:

    network, adam, plain, koopman   the networks' passes and fits   torch, and finite differences
    ppo                             the gradient of its objective   Stable-Baselines3's update
    interior, qp                    a batch of programmes           DAQP and cvxpylayers

The first job that needs a kernel compiles it, and other jobs wait and load it. Kernels are kept in
the first of these folders that can be written: NUMBA_CACHE_DIR, the package's own __pycache__,
~/.cache/koopman-enmpc, and a private one among the temporary files. Stored controllers use none.
"""
