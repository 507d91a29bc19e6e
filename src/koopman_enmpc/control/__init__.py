"""From an observation to a plan. All of it runs on numpy and DAQP alone."""
