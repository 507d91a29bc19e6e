# A first try on the electrolyser: the adaptive controller beside two of the older kind.

results: results/electrolyser
plant: examples/electrolyser.py
variants: [koopman_adaptive, koopman_greybox, koopman_si]
seeds: [0]
prices:
  allow_download: false  # your file in data/prices/raw/, else the built-in series
  test_weeks: [0, 1]

task: {horizon: 24}
collection: {schedule: [{steps: 30, until: 60}], max_steps: 60}
ensemble: {members: 5}
report: {summary_steps: [30, 60]}
