title: Continental Control Systems WattNode Modbus (WNC) meter
source: The vendor's register list, version 18; the MCCI and pywattnode drivers.
verified: Two sources agree on power; the rest has one. Not tried on hardware.
without_gateway: Only measures.
setup: Set the rated current of the CTs. The factory value is 5 A, and the point ct_amps shows what is set.
defaults: {table: input, type: f32, order: lo-hi}
points:
  power: {kind: power, address: 1008, unit: W}
  energy: {kind: energy, address: 1006, unit: kWh}
  power_l1: {like: power, address: 1010}
  power_l2: {like: power, address: 1012}
  power_l3: {like: power, address: 1014}
  voltage_l1: {kind: number, address: 1018, unit: V}
  voltage_l2: {like: voltage_l1, address: 1020}
  voltage_l3: {like: voltage_l1, address: 1022}
  frequency: {kind: number, address: 1032, unit: Hz}
  ct_amps: {kind: number, address: 1602, type: i16, unit: A}
