title: TUF-2000M clamp-on flow and heat meter
source: The TUF-2000 manual's register table; the igrowing/tuf2000 driver.
verified: Two sources agree, except on volume, which has one. Not tried on hardware.
without_gateway: Only measures.
setup: Change menu M63 from ASCII to RTU, zero the flow in still water with M42, and save with M26.
defaults: {type: f32, order: lo-hi}
points:
  flow: {kind: flow, address: 0, unit: m3/h}
  heat: {kind: power, address: 2, unit: GJ/h}
  velocity: {kind: number, address: 4, unit: m/s}
  net_total: {kind: number, address: 24, type: i32}  # whole part, in the unit chosen in the meter's menus
  inlet: {kind: temperature, address: 32, unit: degC}
  outlet: {like: inlet, address: 34}
  signal: {kind: number, address: 91, type: u16, mask: 0x00FF}  # 60 to 90 is good
  volume: {kind: volume, address: 114, unit: m3}
