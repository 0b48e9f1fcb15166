title: my-PV AC ELWA 2 heater
source: The hass-acthor, evcc and OpenEMS drivers.
verified: Two sources agree, and the temperatures match a capture from a heater. Not tried on hardware.
without_gateway: Drops to 0 W after its power timeout, so the tank goes cold.
setup: >-
  Set its control type to Modbus TCP and its power timeout to at least 30 s. Turn on its boost mode with a minimum
  temperature that still gives hot water, since only that heats the tank without the gateway.
points:
  setpoint:
    kind: power setpoint
    address: 1000  # the only writable register that is not kept in flash
    unit: W
    write:
      set: {function: 16, value: "{value}"}
      timeout: 30 s
      fails: cold
      restart: documented
      confirm: false  # it reads back what it draws
  power: {kind: power, address: 1000, unit: W}
  temperature1: {kind: temperature, address: 1001, type: i16, scale: 0.1, unit: degC}
  temperature2: {like: temperature1, address: 1030}
  max_temperature: {like: temperature1, address: 1002}
  status: {kind: number, address: 1003}
