"""The `simulation` section."""

from tankwise.inputs.section import Section


class Simulation(Section):
    pass
