# A 90-room hotel: one heater with two staged elements, a recirculation loop, and full metering.
# Try it with `tankwise estimate hotel.yaml`, or serve its devices with `tankwise sim hotel.yaml`.
name: Harbor Hotel
timezone: America/Los_Angeles
mode: active                  # left out, it is `shadow`: decide and record, but switch nothing

buses:
  plant: {host: 127.0.0.1, port: 5020}      # Modbus TCP. On site, perhaps {serial: /dev/ttyUSB0, baud: 9600}

mqtt: {host: 127.0.0.1, port: 1883}

devices:                      # a profile gives each device its points, named DEVICE.POINT
  meter:      {profile: eastron-sdm630, bus: plant, unit: 1}
  submeter:   {profile: eastron-sdm630, bus: plant, unit: 2}
  probes:     {profile: r4dcb08, bus: plant, unit: 3}
  flowmeter:  {profile: tuf-2000m, bus: plant, unit: 4}
  relays:     {profile: waveshare-relay, bus: plant, unit: 5}
  circulator: {profile: grundfos-magna3, bus: plant, unit: 6}
  sonoff:     {profile: tasmota, topic: heater-stage-2}

building:
  power: meter.power          # the billed meter, which includes the heater

tariff:                       # made up, in the shape of a Californian commercial rate
  name: Example time-of-use
  seasons: {summer: jun-sep, winter: oct-may}
  energy:                     # per kWh; the first entry that fits wins
    - {name: Peak, price: 0.19, season: summer, hours: {from: 16:00, to: 21:00}}
    - {name: Peak, price: 0.15, season: winter, hours: {from: 16:00, to: 21:00}}
    - {name: Off-peak, price: 0.11}
  demand:                     # per kW of the highest 15 minutes
    - {name: Facilities demand, price: 14.50}
    - {name: Peak demand, price: 24.00, season: summer, hours: {from: 16:00, to: 21:00, days: weekdays}}
    - {name: Peak demand, price: 9.00, season: winter, hours: {from: 16:00, to: 21:00, days: weekdays}}
  fixed: 120

tanks:
  main:
    volume: 500 gal
    setpoint: 150 degF        # of the heater's own thermostat
    delivery: 120 degF        # after the mixing valve: colder water is not usable
    mains: 55 degF
    sensors:                  # height is the share of the volume below the sensor
      - {point: probes.ch1, height: 0.2}
      - {point: probes.ch2, height: 0.55}
      - {point: probes.ch3, height: 0.9}
    flow: flowmeter.flow      # clamped on the tank's cold feed, so it does not count the loop
    power: submeter.power
    elements:
      - {name: Stage 1, power: 18 kW, lockout: relays.ch1}
      - {name: Stage 2, power: 18 kW, lockout: sonoff.relay1}

pumps:
  recirculation:              # watched only: with no `pressure` or `trim` it stays in local control
    device: circulator
    tank: main
    supply: probes.ch4
    return: probes.ch5
    return_floor: 108 degF
    design: {flow: 2.5 gpm, pipe_loss: 1.5 kW}

web: {port: 8080}             # listens on loopback unless told otherwise

simulation:                   # read only by the simulator
  building: hotel
  peak_load: 110 kW           # without the heater
  tanks:
    main: {use: 1600 gal/day}
