"""The Koopman model, the ensembles, and how each is fitted."""
