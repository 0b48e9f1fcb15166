title: Accuenergy Acuvim II meter
source: The kevans05/AcuvimII driver; AGG Software's logging tutorial for the meter.
verified: Two sources agree on the power address; energy and scaling have one. Not tried on hardware.
without_gateway: Only measures.
setup: >-
  Set both measurements and energy to primary. The factory setting for measurements is secondary, which leaves out
  the CT and PT ratios; power is unknown until that is changed.
points:
  power: {kind: power, address: 0x4022, type: f32, unit: W, valid_when: {measurement_mode: 1}}
  energy: {kind: energy, address: 0x4048, type: u32, scale: 0.1, unit: kWh, valid_when: {energy_mode: 0}}
  frequency: {kind: number, address: 0x4000, type: f32, unit: Hz}
  energy_mode: {kind: number, address: 0x1019}       # 0 is primary
  measurement_mode: {kind: number, address: 0x101D}  # 1 is primary
