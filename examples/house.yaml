# For `run` and `simulate`: the example house, over OPC UA on this computer. Paths start here.
controller: house.npz
mode: control
prices: prices.csv
forecast: forecast.csv
log: operation.csv
page: status.html
opcua: {url: "opc.tcp://127.0.0.1:48400"}
read: {Ts: ns=2;s=Room, heater: ns=2;s=Heater, outdoor: ns=2;s=Garden}
write: {heater: ns=2;s=HeaterCommand}
status: ns=2;s=Status
clock: ns=2;s=Clock  # Only for a simulated plant.
