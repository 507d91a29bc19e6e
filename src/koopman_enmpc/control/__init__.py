"""The optimal control problem, its solvers, and the controllers."""
