# Three heaters behind one meter, in SI units: flats, a shared laundry and a fitness room.
# The planner shares one kW limit between them, and heats first where water would run out first.
name: Maple Court
timezone: America/Toronto
mode: active
units: si

buses:
  plant: {host: 127.0.0.1, port: 5022}

devices:
  meter:        {profile: eastron-sdm630, bus: plant, unit: 1}
  flats_meter:  {profile: eastron-sdm630, bus: plant, unit: 2}
  wash_meter:   {profile: eastron-sdm630, bus: plant, unit: 3}
  gym_meter:    {profile: eastron-sdm630, bus: plant, unit: 4}
  probes:       {profile: r4dcb08, bus: plant, unit: 5}
  flats_flow:   {profile: tuf-2000m, bus: plant, unit: 6}
  relays:       {profile: waveshare-relay, bus: plant, unit: 7}

building:
  power: meter.power

tariff: {file: ../tariffs/time-of-use.yaml, currency: CAD, holidays: CA}

tanks:
  flats:
    volume: 1800 L
    setpoint: 66 degC
    delivery: 49 degC
    mains: probes.ch8         # measured, since it swings with the seasons here
    sensors:
      - {point: probes.ch1, height: 0.2}
      - {point: probes.ch2, height: 0.55}
      - {point: probes.ch3, height: 0.85}
    flow: flats_flow.flow
    power: flats_meter.power
    elements:
      - {power: 12 kW, lockout: relays.ch1}
      - {power: 12 kW, lockout: relays.ch2}
      - {power: 12 kW, lockout: relays.ch3}
  laundry:
    volume: 600 L
    setpoint: 70 degC
    delivery: 55 degC
    mains: probes.ch8
    sensors:
      - {point: probes.ch4, height: 0.3}
      - {point: probes.ch5, height: 0.75}
    power: wash_meter.power
    elements:
      - {power: 12 kW, lockout: relays.ch4}
  fitness:
    volume: 450 L
    setpoint: 65 degC
    delivery: 43 degC
    mains: probes.ch8
    sensors:
      - {point: probes.ch6, height: 0.3}
      - {point: probes.ch7, height: 0.8}
    power: gym_meter.power
    elements:
      - {name: Lower, power: 6 kW, lockout: relays.ch5, height: 0.1}
      - {name: Upper, power: 6 kW, lockout: relays.ch6, height: 0.6}

web: {port: 8080}

simulation:
  building: apartments
  peak_load: 95 kW
  mains: 10 degC
  tanks:
    flats: {use: 6000 L/day}
    laundry: {draws: laundry, use: 1100 L/day}
    fitness: {draws: gym, use: 1000 L/day}
