"""Section 3.2.3: the ensembles of physics-informed and of plain networks."""
