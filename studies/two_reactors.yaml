# A first try on a plant of your own: the example's grey-box controller beside the untuned one.

results: results/two_reactors
plant: examples/two_reactors.py
variants: [koopman_greybox, koopman_si]
seeds: [0]
prices:
  allow_download: false  # your file in data/prices/raw/, else the built-in series
  test_weeks: [0, 1]  # few, since the yardsticks are slow

collection: {schedule: [{steps: 30, until: 60}], max_steps: 60}
ensemble: {members: 5}
report: {summary_steps: [30, 60]}
