"""What a running controller checks at each step, before it believes a signal.

Each of these makes a plan `degraded`. Only an adaptive controller sees the first two.

- A reading is NaN or absent, jumps by three quarters of its range, or is frozen while the model
  moves. The model stands in, further from the bounds. A jump is believed once the reading moves on,
  or after three steps.
- The model has erred to one side for two days, so the plant has changed.
- An applied input or a forecast lies a whole range beyond its bounds. The planned input stands in,
  or the forecast of the steps around.
- The plan passes `max_import` or `max_export`, and comes as close as it can.
- A state is far outside the training data, or the prices are 20 times off those of the tuning.
"""
