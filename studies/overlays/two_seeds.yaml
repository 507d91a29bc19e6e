# The test bed as it is published: two seeds of each case and no runs at flat prices, in a core-hour.
#   snakemake --cores 2 plants --configfile studies/testbed.yaml studies/overlays/two_seeds.yaml

seeds: [0, 1]

plants:
  price_blind: false
  cases:
    event: {seeds: [0, 1]}
    site: {seeds: [0, 1]}
    solar_home: {seeds: [0, 1]}
    net1: {seeds: [0, 1]}
    net1_on_off: {seeds: [0, 1]}
    net3: {seeds: [0, 1]}
    net3_on_off: {seeds: [0, 1]}
    bsm1_stepped: {seeds: [0, 1]}
    water_heater: {seeds: [0, 1]}
    water_heater_set_point: {seeds: [0, 1]}
    air_conditioner: {seeds: [0, 1]}
    air_conditioner_stepped: {seeds: [0, 1]}
    office: {seeds: [0, 1]}
    office_stepped: {seeds: [0, 1]}
