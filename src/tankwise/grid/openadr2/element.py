"""Reading an OpenADR 2.0b message, whatever its namespace prefixes."""

from typing import Any


class Element:
    """Values stay text: openleadr's own parser turns the id 007 into 7, and fails a whole message for one event."""

    def __init__(self, node: Any) -> None:
        self._node = node

    @property
    def name(self) -> str:
        return str(self._node.tag).rpartition("}")[2]

    def all(self, path: str) -> list["Element"]:
        pattern = "/".join(step if step == "*" else f"{{*}}{step}" for step in path.split("/"))
        return [Element(node) for node in self._node.findall(pattern)]

    def text(self, path: str = "") -> str:
        """Empty when the element is absent."""
        found = self.all(path) if path else [self]
        return str(found[0]._node.text or "").strip() if found else ""
