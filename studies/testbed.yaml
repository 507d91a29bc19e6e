# Controllers fitted to the logs of plants' own controls, and run for two weeks against those.
#   snakemake --cores 2 plants --configfile studies/testbed.yaml
# The networks, the sewage works and the office need the extra `testbed`.

results: results/testbed
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]

plants:
  log_hours: 504
  weeks: 2
  cases:
    house: {plant: examples/testbed/heat_pump_house.py, rig: radiators}
    house_stepped: {plant: examples/testbed/heat_pump_house.py, rig: radiators, log: stepped, risk: 0.05}
    house_heavy: {plant: examples/testbed/heat_pump_house.py, rig: heavy}
    house_floor_heating: {plant: examples/testbed/heat_pump_house.py, rig: floor_heating}
    house_light: {plant: examples/testbed/heat_pump_house.py, rig: light}
    house_on_off: {plant: examples/testbed/heat_pump_house.py, rig: on_off}
    house_no_setback: {plant: examples/testbed/heat_pump_house.py, rig: no_setback}
    house_set_point: {plant: examples/testbed/heat_pump_house.py, rig: by_set_point, log: stepped, risk: 0.05}
    site: {plant: examples/testbed/solar_battery.py, rig: site, seeds: [0, 1, 2]}

    net1: {plant: examples/testbed/water_network.py, rig: net1, seeds: [0, 1, 2]}
    net3: {plant: examples/testbed/water_network.py, rig: net3, seeds: [0, 1, 2]}
    net1_on_off: {plant: examples/testbed/water_network.py, rig: net1_on_off, seeds: [0, 1, 2]}
    net3_on_off: {plant: examples/testbed/water_network.py, rig: net3_on_off, seeds: [0, 1, 2]}
    bsm1_stepped:
      {plant: examples/testbed/sewage_works.py, rig: bsm1, log: stepped, log_hours: 336, seeds: [0, 1, 2]}

    # No setting was chosen on this plant.
    office: {plant: examples/testbed/office_building.py, rig: small_office, seeds: [0, 1, 2, 3]}
    office_stepped:
      {plant: examples/testbed/office_building.py, rig: small_office, log: stepped, seeds: [0, 1, 2, 3]}
