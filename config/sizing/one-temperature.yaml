# A gas heater against two hours of demand. See docs/sizing-storage.md.
method: storage
name: One temperature
system: one-temperature
mains: 40 degF                # the coldest of the year
setpoint: 140 degF

heaters:
  - {fuel: gas, input: 150000 Btu/h, efficiency: 94%, volume: 100 gal}

periods:                      # in order, and then again from the top
  - duration: 2 h
    draws:
      - {flow: 206 gal/h, temperature: 140 degF}
  - duration: 8 h             # no draws: time to recover

fuels:                        # put in your own prices
  - {name: Natural gas, price: 1.20, per: therm, efficiency: 94%}
  - {name: Heating oil, price: 3.80, per: 138500 Btu, efficiency: 82%}
  - {name: Electricity, price: 0.08, per: kWh, efficiency: 100%}
