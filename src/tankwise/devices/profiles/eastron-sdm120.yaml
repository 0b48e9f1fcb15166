title: Eastron SDM120 single-phase meter
source: Eastron's Modbus protocol manual; the mbmd and sdm-modbus drivers.
verified: Two sources agree. Not tried on hardware.
without_gateway: Only measures.
setup: Leaves the factory as unit 1 at 2400 baud, no parity.
modbus: {max_block: 60}
defaults: {table: input, type: f32}
points:
  power: {kind: power, address: 12, unit: W}
  energy: {kind: energy, address: 72, unit: kWh}
  export_energy: {like: energy, address: 74}
  voltage: {kind: number, address: 0, unit: V}
  current: {kind: number, address: 6, unit: A}
  frequency: {kind: number, address: 70, unit: Hz}
