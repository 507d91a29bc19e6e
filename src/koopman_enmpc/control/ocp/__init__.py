"""The one optimal control problem (OCP), a block for each family of constraints, and its solver."""
