"""The `web` section."""

from tankwise.inputs.section import Section


class Web(Section):
    pass
