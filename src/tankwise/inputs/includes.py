"""`include`: the shared files that a file is laid over."""

import os
from pathlib import Path
from typing import Any

from tankwise.inputs.errors import InputError, Problem
from tankwise.inputs.paths import with_paths
from tankwise.inputs.text import MEGABYTE
from tankwise.inputs.yaml_file import MAX_CHARACTERS, MAX_VALUES, Place, YamlFile, folded, read_yaml

KEY = "include"
MAX_CHAIN, MAX_FILES = 5, 50


def with_included(path: Path) -> list[YamlFile]:
    """The files in rising rank, so `path` is the last. Every path in them leads from the folder of `path`."""
    reader = _Reader(path.parent)
    reader.follow(read_yaml(path), Path(), [])
    return reader.ranked


class _Reader:
    def __init__(self, home: Path) -> None:
        self._home = home
        self._read: dict[str, YamlFile] = {}  # by real path
        self.ranked: list[YamlFile] = []

    def follow(self, file: YamlFile, folder: Path, above: list[YamlFile]) -> None:
        """`folder` is the file's own, as seen from the first file's."""
        self._read[os.path.realpath(file.path)] = file
        chain = [*above, file]
        for line, name in _take_names(file):
            written = folder / name.replace("\\", "/")
            path = self._home / written
            try:
                included = self._read_new(path, chain)
            except InputError as error:
                raise InputError(
                    each if each.line else Problem(str(each), file.path, line, KEY) for each in error.problems
                ) from None
            if included:
                self.follow(included, written.parent, chain)
        if folder != Path():
            file.data = with_paths(file.data, lambda _, text: str(folder / text))
        self.ranked.append(file)

    def _read_new(self, path: Path, chain: list[YamlFile]) -> YamlFile | None:
        """None for a file that is included already: once more, it would undo what others have laid over it."""
        if known := self._read.get(os.path.realpath(path)):
            if any(known is each for each in chain):
                raise InputError(f"goes round in a circle: {' > '.join(str(each.path) for each in (*chain, known))}")
            return None
        if len(chain) > MAX_CHAIN:
            raise InputError(f"goes more than {MAX_CHAIN} files deep")
        if len(self._read) > MAX_FILES:
            raise InputError(f"brings in more than {MAX_FILES} files")
        if os.path.exists(path) and not path.is_file():  # noqa: PTH110 - this form never raises
            raise InputError("is not a plain file; list each file by name", path)
        file = read_yaml(path)
        if not isinstance(file.data, dict):
            raise InputError("must hold keys and values, as they would stand at the top of the including file", path)
        files = [*self._read.values(), file]
        for size, limit, words in (
            (sum(each.length for each in files), MEGABYTE, "1 MB"),
            (sum(each.values for each in files), MAX_VALUES, f"{MAX_VALUES:,} values"),
            (sum(each.characters for each in files), MAX_CHARACTERS, f"{MAX_CHARACTERS:,} characters"),
        ):
            if size > limit:
                raise InputError(f"takes the files together past the limit of {words}", path)
        return file


def _take_names(file: YamlFile) -> list[tuple[int, str]]:
    """Takes the key out of the file's data. Each name comes with its line."""
    keys = [key for key in file.data if folded(key) == KEY] if isinstance(file.data, dict) else []
    line = file.lines.get((KEY,), 1)
    if len(keys) > 1 or any(each.line == line for each in file.repeated_keys if keys):
        raise InputError("is given twice; put the files in one list", file.path, line, KEY)
    given = file.data.pop(keys[0]) if keys else None
    names = [] if given is None else given if isinstance(given, list) else [given]
    if not all(isinstance(name, str) and name.strip() and name.isprintable() for name in names):
        raise InputError("expected the path of a file, or a list of them", file.path, line, KEY)
    if len(names) > MAX_FILES:
        raise InputError(f"brings in more than {MAX_FILES} files", file.path, line, KEY)
    return [(file.lines.get((KEY, index), line), name) for index, name in enumerate(names)]


def merged(files: list[YamlFile]) -> tuple[Any, dict[Place, YamlFile]]:
    """The data of all the files as one, and the file from which each place comes."""
    data, origins = files[0].data, dict.fromkeys(files[0].lines, files[0])
    for file in files[1:]:
        replaced: set[Place] = set()
        data = _laid_over(data, file.data, (), replaced)
        origins = {
            place: origin
            for place, origin in origins.items()
            if not any(place[: depth + 1] in replaced for depth in range(len(place)))
        } | dict.fromkeys(file.lines, file)
    return data, origins


def _laid_over(under: Any, over: Any, place: Place, replaced: set[Place]) -> Any:
    """Blocks are joined key by key, in any letter case. Any other value replaces, and an empty one removes."""
    if not (isinstance(under, dict) and isinstance(over, dict)):
        replaced.add(place)
        return over
    result = dict(under)
    spelt_otherwise = {folded(key): key for key in under if key not in over}
    for key, value in over.items():
        shared = key if key in under else spelt_otherwise.pop(folded(key), None)
        if shared is None:
            result[key] = value
        elif (joined := _laid_over(under[shared], value, (*place, folded(key)), replaced)) is None:
            del result[shared]
        else:
            result[shared] = joined
    return result
