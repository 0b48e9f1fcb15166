"""The physics of a plant room, for any site file. It has no sockets and shares nothing with the controller's model."""

from tankwise_sim.plant.faults import FAULTS
from tankwise_sim.plant.plant import Plant

__all__ = ["FAULTS", "Plant"]
