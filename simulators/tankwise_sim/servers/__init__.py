"""A site's devices, served on loopback over their real protocols, in front of a simulated plant."""

from tankwise_sim.servers.faults import DEVICE_FAULTS
from tankwise_sim.servers.record import Record
from tankwise_sim.servers.server import PlantServer

__all__ = ["DEVICE_FAULTS", "PlantServer", "Record"]
