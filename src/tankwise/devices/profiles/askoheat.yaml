title: Askoma ASKOHEAT+ heater
source: The toggm/askoheat, evcc and OpenEMS drivers.
verified: Two sources agree. How long it keeps a setpoint was not found. Not tried on hardware.
without_gateway: Keeps its last setpoint or switches off, so the tank can go cold.
setup: >-
  Enable its load setpoint input, without which it ignores the gateway. Set its own minimum-temperature heating high
  enough to give hot water, since only that is sure to heat the tank without the gateway.
defaults: {table: input}
points:
  setpoint:
    kind: power setpoint
    address: 319
    type: i16
    unit: W
    write:
      set: {function: 16, value: "{value}"}
      minimum: 250
      timeout: 60 s  # not documented: this renews twice as often as evcc does
      fails: cold
      confirm: false
  power: {kind: power, address: 317, unit: W}
  status: {kind: number, address: 316}
  fault: {kind: switch, address: 316, mask: 0x8000}
  temperature: {kind: temperature, address: 325, type: f32, unit: degC}
  probe1: {like: temperature, address: 327}
  probe2: {like: temperature, address: 329}
  probe3: {like: temperature, address: 331}
  probe4: {like: temperature, address: 333}
