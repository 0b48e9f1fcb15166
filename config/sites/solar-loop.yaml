# A house on one closed 140 °F loop, which feeds air coils and a potable-water exchanger in parallel.
# The sun charges the storage to 200 °F by day, unmetered, and backup elements cover the rest.
# config/sizing/house-loop.yaml sizes the same plant.
name: Solar Loop House
timezone: America/Phoenix
mode: active

buses:
  plant: {host: 127.0.0.1, port: 5023}

devices:
  meter:      {profile: eastron-sdm630, bus: plant, unit: 1}
  submeter:   {profile: eastron-sdm630, bus: plant, unit: 2}
  probes:     {profile: r4dcb08, bus: plant, unit: 3}
  taps:       {profile: r4dcb08, bus: plant, unit: 4}
  tap_flow:   {profile: tuf-2000m, bus: plant, unit: 5}
  store_flow: {profile: tuf-2000m, bus: plant, unit: 6}
  relays:     {profile: waveshare-relay, bus: plant, unit: 7}
  circulator: {profile: grundfos-magna3, bus: plant, unit: 8}

building:
  power: meter.power

tariff:                       # made up, in the shape of a residential demand rate
  name: Example residential demand
  energy:
    - {name: Peak, price: 0.14, hours: {from: 16:00, to: 19:00, days: weekdays}}
    - {name: Off-peak, price: 0.07}
  demand:
    - {name: Peak demand, price: 14.00, hours: {from: 16:00, to: 19:00, days: weekdays}}
    - {name: Delivery demand, price: 4.00}
  fixed: 15

tanks:
  storage:
    volume: 13 ft3
    setpoint: 140 degF        # where the backup elements stop
    solar_limit: 200 degF     # where the collector stops
    delivery: 125 degF        # the coolest supply with which the coils and the exchanger still work
    mains: 100 degF           # in a closed loop, the return takes the place of the mains
    sensors:
      - {point: probes.ch1, height: 0.2}
      - {point: probes.ch2, height: 0.55}
      - {point: probes.ch3, height: 0.9}
    flow: store_flow.flow
    power: submeter.power
    elements:
      - {power: 4.5 kW, lockout: relays.ch1}
      - {power: 4.5 kW, lockout: relays.ch2}
      - {power: 4.5 kW, lockout: relays.ch3}
    hygiene: {enabled: false} # nobody drinks or breathes the loop's water

pumps:
  loop:
    device: circulator
    tank: storage
    kind: heating
    supply: probes.ch4
    return: probes.ch5
    pressure: 7.3 psi         # held constant; the flow follows the zone valves
    schedule:
      - {from: 23:00, to: 05:00, pressure: 5 psi}

exchangers:
  potable:
    tank: storage
    hot_in: taps.ch1
    hot_out: taps.ch2
    cold_in: taps.ch3
    cold_out: taps.ch4
    flow: tap_flow.flow
    design: {ua: 1247 Btu/h/F, flow: 2 gpm}

web: {port: 8080}

simulation:
  building: house
  peak_load: 6 kW
  tanks:
    storage: {draws: heating, use: 0.6 gpm, solar: 9 kW}   # a mild winter: 2.2 kW of space heating
  pumps:
    loop: {pipe_loss: 0.3 kW}
  exchangers:
    potable: {use: 116 gal/day, other_flow: 4.5 gpm, cold_inlet: 55 degF}
