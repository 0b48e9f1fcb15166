# A bath that melts paraffin and coats steel parts with it. See docs/sizing-process.md.
method: process
name: Paraffin bath
start: 70 degF
target: 150 degF
time: 2 h

materials:
  - {material: paraffin, mass: 168 lb}      # melts on the way
  - {material: steel, name: tank, mass: 140 lb}

surfaces:
  - {name: open top, area: 3 ft2, loss: 70 W/ft2}
  - {name: bare sides, area: 13.5 ft2, loss: 55 W/ft2}

added_each_hour:
  - {material: steel, name: parts, mass: 0.157 lb, count: 1500}
  - {material: steel, name: rack, mass: 60 lb}
  - {material: paraffin, mass: 20 lb}
