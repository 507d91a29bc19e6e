"""The inner loops of the paper's method, compiled by numba.

Its networks and programmes are so small that numpy and autograd would cost more than the
arithmetic. So the gradients are written out here, and tests hold each to a slow reference.
"""
