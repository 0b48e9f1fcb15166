"""Three handbook methods for sizing hot-water plant: storage and recovery, process heat-up, and a central loop."""

from tankwise.sizing.heat import heat_up_hours

__all__ = ["heat_up_hours"]
