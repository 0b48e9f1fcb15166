"""The `tariff` section."""

from tankwise.inputs.section import Section


class TariffSection(Section):
    pass
