"""The figures' file names. The workflow reads them here, without importing matplotlib."""

TRAINING = "fig01_training_an_mpc"
DYNA = "fig02_dyna_loop"
METHOD = "fig03_method"
CRITIC = "fig04_critic"
PINN = "fig05_pinn"
LEARNING = "fig06_learning_curves"
TRAJECTORIES = "fig07_control_trajectories"
PREDICTIONS = "fig08_ensemble_predictions"
OFFSETS = "fig09_bound_offsets"
YARDSTICKS = "fig10_yardsticks"
HEADLINE = "fig11_headline"

# Grouped by what they are drawn from.
FROM_SETTINGS = (TRAINING, DYNA, METHOD, CRITIC, PINN)
FROM_TABLES = (LEARNING, OFFSETS, YARDSTICKS, HEADLINE)
FROM_RUNS = (TRAJECTORIES, PREDICTIONS)
