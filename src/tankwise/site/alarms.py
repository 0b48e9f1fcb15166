"""The `alarms` section."""

from tankwise.inputs.section import Section


class Alarms(Section):
    pass
