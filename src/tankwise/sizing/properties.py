"""Properties of liquid water and of air at sea level, in SI base units."""

from typing import NamedTuple

import numpy as np

# °C, density kg/m³, specific heat J/kg·K, viscosity mPa·s, conductivity W/m·K
_WATER = np.array(
    [
        (0, 999.8, 4219, 1.792, 0.556),
        (5, 1000.0, 4205, 1.518, 0.568),
        (10, 999.7, 4195, 1.306, 0.579),
        (15, 999.1, 4188, 1.138, 0.589),
        (20, 998.2, 4184, 1.002, 0.598),
        (30, 995.6, 4180, 0.797, 0.614),
        (40, 992.2, 4179, 0.653, 0.628),
        (50, 988.0, 4181, 0.547, 0.641),
        (60, 983.2, 4185, 0.466, 0.651),
        (70, 977.8, 4190, 0.404, 0.660),
        (80, 971.8, 4197, 0.354, 0.667),
        (90, 965.3, 4205, 0.314, 0.673),
        (100, 958.4, 4216, 0.282, 0.677),
    ]
)
AIR_SPECIFIC_HEAT = 1007.0


class Fluid(NamedTuple):
    density: float
    specific_heat: float
    viscosity: float
    conductivity: float

    @property
    def prandtl(self) -> float:
        return self.specific_heat * self.viscosity / self.conductivity

    def reynolds(self, speed: float, length: float) -> float:
        return self.density * speed * length / self.viscosity

    def capacity_rate(self, lpm: float) -> float:
        """kW that this flow carries for each kelvin."""
        return lpm / 60_000 * self.density * self.specific_heat / 1000


def water(celsius: float) -> Fluid:
    density, heat, viscosity, conductivity = (float(np.interp(celsius, _WATER[:, 0], row)) for row in _WATER.T[1:])
    return Fluid(density, heat, viscosity / 1000, conductivity)


def air(celsius: float) -> Fluid:
    from fluids.atmosphere import ATMOSPHERE_1976 as standard

    kelvin = celsius + 273.15
    density = standard.density(kelvin, 101_325)
    return Fluid(density, AIR_SPECIFIC_HEAT, standard.viscosity(kelvin), standard.thermal_conductivity(kelvin))
