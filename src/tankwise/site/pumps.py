"""The `pumps` section."""

from tankwise.inputs.section import Section


class Pump(Section):
    pass
