# A workshop's wash tank, which must be hot when the shift starts and may cool at night.
# The heat-up model decides when heating has to start, and the planner fits that under the kW limit.
name: Ridge Machine Works
timezone: America/New_York
mode: active

buses:
  plant: {host: 127.0.0.1, port: 5024}

devices:
  meter:    {profile: eastron-sdm630, bus: plant, unit: 1}
  submeter: {profile: eastron-sdm630, bus: plant, unit: 2}
  probes:   {profile: r4dcb08, bus: plant, unit: 3}
  relays:   {profile: waveshare-relay, bus: plant, unit: 4}

building:
  power: meter.power

tariff: {file: ../tariffs/time-of-use.yaml}

tanks:
  wash:
    volume: 270 gal
    extra_heat_capacity: 130 Btu/F    # 1,080 lb of steel tank and racks
    setpoint: 160 degF
    delivery: 135 degF                # the coolest bath that still cleans
    mains: 55 degF
    sensors:
      - {point: probes.ch1, height: 0.3}
      - {point: probes.ch2, height: 0.8}
    power: submeter.power
    elements:
      - {power: 8 kW, lockout: relays.ch1}
      - {power: 8 kW, lockout: relays.ch2}
      - {power: 8 kW, lockout: relays.ch3}
    ready_by:
      - {at: 07:00, days: weekdays, temperature: 150 degF, hold: 30 min}
    demand:                           # make-up water, for the first days before the site's own pattern is learned
      - {from: 07:30, to: 12:00, days: weekdays, flow: 22 gal/h}
      - {from: 12:30, to: 16:00, days: weekdays, flow: 22 gal/h}
      - {from: 16:00, to: 16:30, days: weekdays, flow: 70 gal/h}   # the wash-down
    design: {standing_loss: 2.2 kW}   # most of it from the open top
    hygiene: {enabled: false}

web: {port: 8080}

simulation:
  building: workshop
  peak_load: 70 kW
  tanks:
    wash: {draws: declared, inlet_mixing: 3}
