# A made-up tariff of the simplest kind: one price for energy, and one for the month's highest 15 minutes.
name: Example flat demand
energy: 0.09
demand: 18.00
fixed: 45
