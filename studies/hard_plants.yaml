# As plants.yaml, with a rival of the paper's kind, larger plants, noise, and less that is known.
#   snakemake --cores 2 plants --configfile studies/hard_plants.yaml

results: results/hard_plants
seeds: [0, 1, 2, 3, 4]

plants:
  cases:
    # The grey-box variant needs a sensor on every state, so it cannot serve the house.
    cstr: {plant: cstr, optimum: true, rival: koopman_greybox}
    electrolyser: {plant: examples/electrolyser.py, optimum: true, rival: koopman_greybox}
    water_tower: {plant: examples/water_tower.py, optimum: true, rival: koopman_greybox}

    two_reactors: {plant: examples/two_reactors.py, seeds: [0]}
    five_reactors: {plant: examples/five_reactors.py, seeds: [0]}
    five_reactors_no_balances: {plant: examples/five_reactors.py, balances: false, seeds: [0]}
    cstr_no_balances: {plant: cstr, balances: false, seeds: [0, 1]}

    cstr_noise: {plant: cstr, measurement_noise: 0.01, seeds: [0, 1]}
    house_noise: {plant: examples/house.py, measurement_noise: 0.01, seeds: [0, 1]}
    electrolyser_noise: {plant: examples/electrolyser.py, measurement_noise: 0.01, seeds: [0, 1]}
    water_tower_noise: {plant: examples/water_tower.py, measurement_noise: 0.01, seeds: [0, 1]}
    two_reactors_noise: {plant: examples/two_reactors.py, measurement_noise: 0.01, seeds: [0]}
    five_reactors_noise: {plant: examples/five_reactors.py, measurement_noise: 0.01, seeds: [0]}

    # Only these plants have a sensor to spare, or a disturbance.
    cstr_no_sensor: {plant: cstr, unmeasured: [T], seeds: [0, 1]}
    two_reactors_no_sensor: {plant: examples/two_reactors.py, unmeasured: [c1], seeds: [0]}
    five_reactors_no_sensor: {plant: examples/five_reactors.py, unmeasured: [T3], seeds: [0]}
    house_undeclared: {plant: examples/house.py, undeclared: [outdoor], seeds: [0, 1]}
    water_tower_undeclared: {plant: examples/water_tower.py, undeclared: [demand], seeds: [0, 1]}
