# One solar-charged loop heats a house and its hot water. See docs/sizing-loop.md.
# The coil and the exchanger need: pip install 'tankwise[sizing]'
method: loop
name: House loop

envelope:
  floor_area: 3000 ft2        # square, unless a perimeter is given
  inside: 72 degF
  outside: 20 degF
  outside_film: 1.73 Btu/h*ft2*F            # in a 10 mph wind
  walls:
    height: 10 ft
    cavity: 15 h*ft2*F/Btu
    studs: 5.5 h*ft2*F/Btu
    stud_share: 6.3%
    sheathing: 5 h*ft2*F/Btu
  windows: {share: 10%, r_value: 5 h*ft2*F/Btu}
  doors: {area: 40 ft2, r_value: 5 h*ft2*F/Btu}
  floor: 30 h*ft2*F/Btu
  ceiling: 30 h*ft2*F/Btu
  margin: 15%

hot_water:
  daily_volume: 116 gal
  mains: 55 degF
  delivery: 105 degF
  density: 8.33 lb/gal
  margin: 10%

coil:
  tubes: 12                   # U-tubes, fed in parallel
  tube: {outside: 0.25 in, wall: 0.016 in, conductivity: 8.61 Btu/h*ft*F}
  leg: 16 in
  duct: {width: 16 in, height: 2 in}
  air_flow: 150 ft3/min
  air: 72 degF
  flow: 1 gal/min
  mean_water: 135 degF
  branch: {length: 40 ft, bore: 0.485 in, elbows: 6, valves: 1}

exchanger:
  tube: {outside: 0.675 in, wall: 0.065 in, conductivity: 8.61 Btu/h*ft*F}
  shell_bore: 1.049 in
  potable_flow: 2 gal/min
  potable_in: 55 degF
  potable_out: 110 degF
  loop_flow: 4.5 gal/min
  loop_in: 140 degF
  at_once: 3

pump:
  head: {branch: 2.8 psi, mains: 2.0 psi, plant: 2.5 psi}
  runs:
    - {power: 145 W, time: 20 min}
    - {power: 80 W}           # the rest of the day
  min_power: 9 W
  max_power: 180 W

pipe:
  length: 100 ft
  outside: 6.625 in
  water: 200 degF
  air: 20 degF
  insulation: 2 in
  conductivity: 0.0231 Btu/h*ft*F

solar_storage:
  volume: 13 ft3
  density: 61.467 lb/ft3
  charged: 200 degF
  spent: 140 degF

elements:
  dark_hours: 16 h
  efficiency: 95%
