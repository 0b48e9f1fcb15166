"""The `mqtt` section."""

from tankwise.inputs.section import Section


class Mqtt(Section):
    pass
