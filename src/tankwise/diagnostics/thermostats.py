"""How high a probe must be to speak for an element's thermostat."""

from tankwise.estimation.thermostat import THERMOSTAT_REACH

# Of the volume. To blame an element whose height is not declared, suppose the worst; to control it, the likeliest.
_HIGHEST_USUAL_ELEMENT = 0.3


def above_its_thermostat(declared: float | None, believed: float = 0.0) -> float:
    """The height from which cold water means that the element must be heating, wherever its thermostat sits."""
    return (max(believed, _HIGHEST_USUAL_ELEMENT) if declared is None else declared) + THERMOSTAT_REACH
