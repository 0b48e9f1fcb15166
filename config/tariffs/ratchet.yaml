# A made-up tariff with tiers, a ratchet, a rolling half-hour demand interval and a mid-month meter reading.
name: Example tiers and ratchet
billing_day: 12
interval: 30 min
rolling: true

energy:
  tiers:
    - {up_to: 15000 kWh, price: 0.105}
    - {price: 0.078}

demand:
  minimum: 25 kW
  tiers:
    - {up_to: 50 kW, price: 9.00}
    - {price: 16.50}

ratchet: {share: 75%, months: 11}   # demand is billed on at least 75% of the highest of the 11 bills before
fixed_per_day: 2.10
unmodelled: [power factor adjustment, city franchise fee]
