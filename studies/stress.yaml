# The ten seeds of koopman_adaptive, on plants and sensors that are not those of their training.
#   snakemake --cores 2 stress --configfile studies/stress.yaml
# It shares the main study's folder, and so its trained runs.

variants: [koopman_adaptive]

stresses:
  none: {}
  faster_reaction: {plant: examples/drifted/faster_reaction.py}
  slower_reaction: {plant: examples/drifted/slower_reaction.py}
  less_heat_transfer: {plant: examples/drifted/less_heat_transfer.py}
  noise: {measurement_noise: 0.03}
  day_ahead: {horizon: 24}
