# The least that works: a restaurant with the building's meter, one tank sensor and a relay for each element.
# With no flow meter and no heater meter, draws and heater kW are inferred, so more water is held in reserve.
name: Corner Bistro
timezone: America/Chicago
mode: active

buses:
  plant: {host: 127.0.0.1, port: 5021}

devices:
  meter:  {profile: eastron-sdm630, bus: plant, unit: 1}
  probes: {profile: r4dcb08, bus: plant, unit: 2}
  relays: {profile: waveshare-relay, bus: plant, unit: 3}

building:
  power: meter.power

tariff: {file: ../tariffs/flat-demand.yaml}

tanks:
  kitchen:
    volume: 200 gal
    setpoint: 160 degF
    delivery: 125 degF
    mains: 55 degF
    sensors:
      - {point: probes.ch1, height: 0.55}   # a single sensor tells most near the middle
    elements:
      - {power: 9 kW, lockout: relays.ch1}
      - {power: 9 kW, lockout: relays.ch2}

web: {port: 8080}

simulation:
  building: restaurant
  peak_load: 45 kW
  tanks:
    kitchen: {use: 650 gal/day}
