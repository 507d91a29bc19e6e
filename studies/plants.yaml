# Controllers fitted to 200-hour logs, run for four weeks, and held against what `fit` promised.
#   snakemake --cores 2 plants --configfile studies/plants.yaml

seeds: [0, 1, 2, 3, 4]

plants:
  cases:
    cstr: {plant: cstr, optimum: true}
    house: {plant: examples/house.py, optimum: true}
    electrolyser: {plant: examples/electrolyser.py, optimum: true}
    water_tower: {plant: examples/water_tower.py, optimum: true}
