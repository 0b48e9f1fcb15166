"""One YAML file as plain data, with the line of every key."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from tankwise.inputs.errors import InputError, Problem
from tankwise.inputs.text import read_text

MAX_DEPTH, MAX_VALUES = 20, 100_000
MAX_CHARACTERS = 2_000_000  # of keys and values, with aliases counted in full
MAX_KEY = 250  # characters; the place of every mistake below a key repeats it
_LONGEST_NUMBER = 100

Place = tuple[str | int, ...]

_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# The parser's words, whether the mistake is where the construct began, and our words.
_SYNTAX_WORDING = (
    ("flow mapping", True, "the { here is not closed, or a comma is missing within it"),
    ("flow sequence", True, "the [ here is not closed, or a comma is missing within it"),
    ("quoted scalar", True, "the quotation mark here is not closed, or a \\ follows it (write / instead)"),
    ("simple key", True, "a key needs a colon and then a space"),
    ("mapping values", False, "check this line's indent and the colon of the line before; quote text that holds ': '"),
    ("parsing a block", False, "this line is not indented like the others of its block, or has text after a bracket"),
    ("single document", False, "a second document starts here; delete the --- line"),
)


@dataclass
class Located:
    """Data that knows where it stands in its file."""

    path: Path
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    repeated_keys: list[Problem] = field(default_factory=list)


@dataclass
class YamlFile(Located):
    length: int = 0  # of its text
    values: int = 0  # these two count aliases in full
    characters: int = 0


def read_yaml(path: Path) -> YamlFile:
    """Parse a YAML file of at most 1 MB, 20 levels and 100,000 values (aliases counted in full)."""
    text = read_text(path).replace("\xa0", " ")
    file = YamlFile(path, length=len(text))
    try:
        _refuse_deep_nesting(text, path)
        root = yaml.compose(text, _Parser)
    except yaml.MarkedYAMLError as error:
        line, cause = _syntax_mistake(error, text)
        raise InputError(f"is not valid YAML: {cause}", path, line) from None
    except yaml.reader.ReaderError as error:
        line = text.partition(chr(error.character))[0].count("\n") + 1
        raise InputError(f"holds the control character U+{error.character:04X}; delete it", path, line) from None
    if root is None:
        raise InputError("is empty", path)
    file.data = _Builder(file).build(root, ())
    return file


def _syntax_mistake(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    """The line to look at, and the cause in the words of someone who has never met a YAML parser."""
    if fence := re.search(r"^ *```", text, re.MULTILINE):
        return text.count("\n", 0, fence.start()) + 1, "delete the ``` lines, which belong to the page it came from"
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    began = error.context_mark.line + 1 if error.context_mark else line
    said = " ".join(filter(None, (error.problem, error.context)))
    if "\t" in "".join(text.split("\n")[line - 1 : line]):
        return line, "use spaces, not tabs"
    for words, at_its_start, cause in _SYNTAX_WORDING:
        if words in said:
            return began if at_its_start else line, cause
    return line, said


def _refuse_deep_nesting(text: str, path: Path) -> None:
    # Composing recurses, so the depth is checked on the flat stream of events first.
    depth = 0
    for event in yaml.parse(text, _Parser):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            line = event.start_mark.line + 1 if event.start_mark else None
            raise InputError(f"is nested deeper than {MAX_DEPTH} levels", path, line)


def folded(part: str | int) -> str | int:
    return unicodedata.normalize("NFC", part).lower() if isinstance(part, str) else part


class _Builder:
    """Plain data by YAML 1.2 rules, where 16:00, `no` and 2026-01-01 stay text."""

    def __init__(self, file: YamlFile) -> None:
        self._file = file

    def build(self, node: yaml.Node, place: Place) -> Any:
        self._file.values += 1
        if self._file.values > MAX_VALUES or len(place) > MAX_DEPTH:
            cause = f"holds more than {MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise InputError(cause, self._file.path, node.start_mark.line + 1)
        self._file.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*place, index)) for index, item in enumerate(node.value)]
        text = self._text(node)
        return text if getattr(node, "style", None) else _scalar(text)

    def _text(self, node: yaml.Node) -> str:
        self._file.characters += len(node.value)
        if self._file.characters > MAX_CHARACTERS:
            cause = f"holds more than {MAX_CHARACTERS:,} characters once its aliases are written out"
            raise InputError(cause, self._file.path, node.start_mark.line + 1)
        return str(node.value)

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in _rejoined(node.value):
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError("a key must be plain text", self._file.path, line)
            if len(name := self._text(key).strip()) > MAX_KEY:
                raise InputError(f"a key is longer than {MAX_KEY} characters", self._file.path, line)
            self._file.lines[(*place, folded(name))] = line
            built = self.build(value, (*place, folded(name)))
            sources = built if isinstance(built, list) else [built]
            if name == "<<" and all(isinstance(source, dict) for source in sources):
                for source in sources:
                    merged = source | merged
                continue
            if name in own:
                self._file.repeated_keys.append(Problem(f"'{name}' is given twice", self._file.path, line))
            own[name] = built
        return merged | own


def _rejoined(pairs: list[tuple[yaml.Node, yaml.Node]]) -> list[tuple[yaml.Node, yaml.Node]]:
    """Within braces YAML splits `volume: 1,200 gal` at its comma, and makes a key with no value of the rest."""
    joined: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in pairs:
        last = joined[-1][1] if joined else None
        touching = isinstance(last, yaml.ScalarNode) and key.start_mark.index == last.end_mark.index + 1
        split = last and touching and value.value == "" and len(last.value) < _LONGEST_NUMBER
        if last and split and last.value[-1:].isdigit() and isinstance(key.value, str) and key.value[:1].isdigit():
            whole = yaml.ScalarNode(last.tag, f"{last.value},{key.value}", last.start_mark, key.end_mark)
            joined[-1] = joined[-1][0], whole
        else:
            joined.append((key, value))
    return joined


def _scalar(text: str) -> object:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"0\d+", text):  # a name keeps its zeros, and a key that wants a number still reads it as one
        return text
    if re.fullmatch(r"[-+]?\d{1,30}", text):
        return int(text)
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", text):  # a longer one is a Zigbee device's name
        return int(text, 16)
    if re.fullmatch(r"[-+]?(\d{1,30}(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", text):
        return float(text)
    return text
