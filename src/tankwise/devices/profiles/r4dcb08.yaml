title: Eletechsup R4DCB08, eight DS18B20 probes
source: The vendor's protocol sheet; the R4DCB08-Temperature-Collector driver.
verified: Two sources agree. Not tried on hardware.
without_gateway: Only measures.
setup: 9600 baud, no parity. On a shared bus leave its unrequested reports (register 253) off.
points:
  ch1: {kind: temperature, address: 0, type: i16, scale: 0.1, unit: degC, invalid: 0x8000, range: [-55, 125], power_on: 85}
  ch2: {like: ch1, channel: 1}
  ch3: {like: ch1, channel: 2}
  ch4: {like: ch1, channel: 3}
  ch5: {like: ch1, channel: 4}
  ch6: {like: ch1, channel: 5}
  ch7: {like: ch1, channel: 6}
  ch8: {like: ch1, channel: 7}
