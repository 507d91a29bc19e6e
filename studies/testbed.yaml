# Controllers fitted to the logs of plants' own controls, and run for two weeks against those.
# It takes about two core-hours.
#   snakemake --cores 2 plants --configfile studies/testbed.yaml
# The networks, the sewage works, the office and OCHRE's plants need what `make install` installs.

results: results/testbed
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]  # the slower cases have fewer

plants:
  log_hours: 504
  weeks: 2
  cases:
    house:
      {plant: examples/testbed/heat_pump_house.py, rig: radiators, optimum: true,
       label: 'House with radiators', simulator: this project}
    house_stepped:
      {plant: examples/testbed/heat_pump_house.py, rig: radiators, optimum: true, log: stepped, risk: 0.05,
       label: 'House with radiators, 5% risk', simulator: this project}
    house_set_point:
      {plant: examples/testbed/heat_pump_house.py, rig: by_set_point, log: stepped, risk: 0.05,
       label: 'House by set-point, 5% risk', simulator: this project}
    house_heavy:
      {plant: examples/testbed/heat_pump_house.py, rig: heavy, optimum: true,
       label: 'Heavy house', simulator: this project}
    house_floor_heating:
      {plant: examples/testbed/heat_pump_house.py, rig: floor_heating, optimum: true,
       label: 'House with floor heating', simulator: this project}
    house_light:
      {plant: examples/testbed/heat_pump_house.py, rig: light, optimum: true,
       label: 'Light house', simulator: this project}
    house_on_off:
      {plant: examples/testbed/heat_pump_house.py, rig: on_off, optimum: true,
       label: 'House with on/off thermostat', simulator: this project}
    house_no_setback:
      {plant: examples/testbed/heat_pump_house.py, rig: no_setback, optimum: true,
       label: 'House with no setback', simulator: this project}
    event:
      {plant: examples/testbed/house_events.py, rig: radiators, seeds: [0, 1, 2, 3],
       events: [none, stove, open_window, holiday, stuck_sensor, defrosting, mild_spell, weaker_pump],
       label: 'House, event', simulator: this project}
    site:
      {plant: examples/testbed/solar_battery.py, rig: site, optimum: true, seeds: [0, 1, 2],
       label: 'Battery site with a tariff', simulator: this project}
    solar_home:
      {plant: examples/testbed/solar_home.py, rig: hourly, optimum: true, seeds: [0, 1, 2],
       label: 'Home with panels, battery and car', simulator: this project}

    net1:
      {plant: examples/testbed/water_network.py, rig: net1, seeds: [0, 1, 2],
       label: 'Water network Net1', simulator: EPANET (US EPA)}
    net1_on_off:
      {plant: examples/testbed/water_network.py, rig: net1_on_off, seeds: [0, 1, 2],
       label: 'Net1 with on/off pumps', simulator: EPANET (US EPA)}
    net3:
      {plant: examples/testbed/water_network.py, rig: net3, seeds: [0, 1, 2],
       label: 'Water network Net3', simulator: EPANET (US EPA)}
    net3_on_off:
      {plant: examples/testbed/water_network.py, rig: net3_on_off, seeds: [0, 1, 2],
       label: 'Net3 with on/off pumps', simulator: EPANET (US EPA)}

    bsm1_stepped:
      {plant: examples/testbed/sewage_works.py, rig: bsm1, log: stepped, log_hours: 336, seeds: [0, 1, 2],
       label: 'Sewage works', simulator: BSM1 (bsm2-python)}

    water_heater:
      {plant: examples/testbed/ochre_home.py, rig: water_heater, seeds: [0, 1, 2, 3],
       label: 'Water heater', simulator: OCHRE (NREL)}
    water_heater_set_point:
      {plant: examples/testbed/ochre_home.py, rig: water_heater_by_set_point, log: stepped, seeds: [0, 1, 2, 3],
       label: 'Water heater by set-point', simulator: OCHRE (NREL)}
    air_conditioner:
      {plant: examples/testbed/ochre_home.py, rig: air_conditioner, risk: 0.05, seeds: [0, 1, 2, 3],
       label: 'Air conditioner, 5% risk', simulator: OCHRE (NREL)}
    air_conditioner_stepped:
      {plant: examples/testbed/ochre_home.py, rig: air_conditioner, log: stepped, risk: 0.05, seeds: [0, 1, 2, 3],
       label: 'Air conditioner, 5% risk', simulator: OCHRE (NREL)}

    office:
      {plant: examples/testbed/office_building.py, rig: small_office, seeds: [0, 1, 2, 3],
       label: 'Office', simulator: EnergyPlus (US DOE)}
    office_stepped:
      {plant: examples/testbed/office_building.py, rig: small_office, log: stepped, seeds: [0, 1, 2, 3],
       label: 'Office', simulator: EnergyPlus (US DOE)}
