"""The `devices` section."""

from tankwise.inputs.section import Section


class Bus(Section):
    pass


class Device(Section):
    pass
