"""The `exchangers` section."""

from tankwise.inputs.section import Section


class Exchanger(Section):
    pass
