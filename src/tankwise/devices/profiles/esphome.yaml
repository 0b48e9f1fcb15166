title: ESPHome node over MQTT
source: ESPHome's MQTT component, October 2024.
verified: One source. Not tried on hardware.
without_gateway: A switch stays as it is. The node reboots after 15 minutes without its broker.
setup: >-
  Each point is named after the entity's object id, so add yours in the site file, such as
  `tank_top: {like: temperature}`. Give a switch an automation that turns it off, and restore_mode ALWAYS_OFF.
mqtt:
  availability: {topic: "{topic}/status"}
  max_age: 3 min  # sensors report every minute unless told otherwise
points:
  temperature: {kind: temperature, topic: "{topic}/sensor/{point}/state", unit: degC, power_on: 85}
  power: {kind: power, topic: "{topic}/sensor/{point}/state", unit: W}
  flow: {kind: flow, topic: "{topic}/sensor/{point}/state", unit: L/min}
  relay:
    kind: lockout
    topic: "{topic}/switch/{point}/state"
    max_age: 1 day  # reported only when it changes
    write:
      set: {topic: "{topic}/switch/{point}/command", payload: "ON"}
      release: {topic: "{topic}/switch/{point}/command", payload: "OFF"}
