# An open steel tank of water, topped up as it is used. See docs/sizing-process.md.
method: process
name: Open water tank
start: 50 degF
target: 150 degF
time: 2 h

materials:
  - {material: water, mass: 563 lb}
  - {material: steel, name: tank, mass: 270 lb}

surfaces:                     # losses at the target temperature
  - {name: open top, area: 6 ft2, loss: 270 W/ft2}
  - {name: insulated sides, area: 26 ft2, loss: 7 W/ft2}

added_each_hour:
  - {material: water, name: make-up, volume: 4 gal, density: 8.3 lb/gal}
