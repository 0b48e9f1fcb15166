"""The `grid` section."""

from tankwise.inputs.section import Section


class Grid(Section):
    pass
