# A kitchen: one electric heater stores at 180 °F for the dishwasher, and a mixing valve serves the sinks.
# See docs/sizing-storage.md.
method: storage
name: Two temperatures
system: mixing-valve
mains: 40 degF
setpoint: 180 degF

heaters:
  - {fuel: electric, input: 24 kW, volume: 119 gal}

periods:
  - duration: 1 h
    draws:
      - {volume: 75 gal, temperature: 180 degF}
      - {volume: 110 gal, temperature: 140 degF}
  - duration: 3 h

lockout: {duration: 2 h}      # once a day, at the worst time
demand_charge: 15             # for each kW, a month
