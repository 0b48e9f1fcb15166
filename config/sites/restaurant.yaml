# The smallest job: one heater, and one Shelly that reads a probe and drives the lockout through an interposing relay.
# Quote it from the owner's bills with
#   tankwise estimate config/sites/restaurant.yaml --bills config/quotes/restaurant-bills.csv --cost 600
name: Main Street Diner
timezone: America/Chicago
mode: active

buses: {}                     # no cable to run
mqtt: {host: 127.0.0.1, port: 1883}

devices:
  shelly: {profile: shelly-switch, topic: diner-heater}
  # meter: {profile: shelly-pro-3em, topic: diner-mains}

# One Shelly cannot see the building's peak, which sets the demand charge. The quote says what a meter would earn.
# building: {power: meter.power}

tariff: {name: Example small commercial, energy: 0.11, demand: 17.50, fixed: 45}

tanks:
  kitchen:
    volume: 80 gal
    setpoint: 160 degF
    delivery: 125 degF
    mains: 55 degF
    sensors:
      - {point: shelly.probe1, height: 0.55}
    elements:
      - {power: 18 kW, lockout: shelly.relay1}

web: {port: 8080}

simulation:
  building: restaurant
  peak_load: 42 kW
  tanks:
    kitchen: {use: 400 gal/day}
