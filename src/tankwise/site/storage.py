"""The `storage` section."""

from tankwise.inputs.section import Section


class Storage(Section):
    pass


class Influx(Section):
    pass
