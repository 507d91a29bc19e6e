# For `run`: the example house, beside Home Assistant. Put in your own topics. Paths start here.
controller: house.npz
mode: advise  # Change it to `control` once the advice looks right and the watchdog is in place.
compare: 0.15  # In `control`, the thermostat keeps a day in seven, so the saving can be measured.
prices: prices.csv
forecast: forecast.csv
log: operation.csv
page: status.html
mqtt: {host: 127.0.0.1, discovery: true}
read: {Ts: house/lounge, heater: house/heater, outdoor: house/garden}
write: {heater: house/heater/set}
status: house/enmpc
