"""YAML files that remember the file and line of every key, so that each mistake can be pointed at."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from tankwise.inputs.errors import InputError, Problem
from tankwise.inputs.includes import merged, with_included
from tankwise.inputs.yaml_file import Located, folded
from tankwise.inputs.yaml_file import Place as Place

Model = TypeVar("Model", bound=BaseModel)

_PYDANTIC_WORDING = {
    "missing": "is missing",
    "model_type": "expected keys and values here",
    "dict_type": "expected keys and values here",
    "tuple_type": "expected a list here",
    "list_type": "expected a list here",
}


@dataclass
class Document(Located):
    files: dict[Place, Path] = field(default_factory=dict)  # of the keys that come from an included file
    included: tuple[Path, ...] = ()

    @property
    def top_keys(self) -> dict[str, Any]:
        """The values at the top level, by lower-case key. They tell one kind of file from another."""
        return {key.lower(): value for key, value in self.data.items()} if isinstance(self.data, dict) else {}

    def problem(self, place: Sequence[str | int], cause: str) -> Problem:
        """A problem at `place`, on the line of the nearest key that the file has."""
        found: Place = ()
        shown = ""
        for index, part in enumerate(place):
            if (deeper := (*found, folded(part))) in self.lines:
                found = deeper
            elif index < len(place) - 1 or not str(part).isidentifier():
                continue  # pydantic's label for a member of a union
            shown += f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        return Problem(cause, self.files.get(found, self.path), self.lines.get(found, 1), shown.removeprefix("."))

    def in_order(self, problems: Iterable[Problem]) -> list[Problem]:
        """Each once, by file and line, with this file's own first."""
        return sorted(dict.fromkeys(problems), key=lambda p: (p.file != self.path, str(p.file), p.line or 0))

    def validate(self, model: type[Model], **context: Any) -> Model:
        """The document as `model`, or an InputError with every mistake. Validators find `folder` in their context."""
        problems = list(self.repeated_keys)
        try:
            result = model.model_validate(self.data, context={"folder": self.path.parent, **context})
        except ValidationError as failure:
            problems += [problem for error in failure.errors() for problem in self._explain(error)]
        if problems:
            raise InputError(self.in_order(problems))
        return result

    def _explain(self, error: ErrorDetails) -> Sequence[Problem]:
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):  # from a file that this one names
            return [p if p.line else self.problem(error["loc"], str(p)) for p in cause.problems]
        text = str(cause) if cause else _PYDANTIC_WORDING.get(error["type"], error["msg"].removeprefix("Input "))
        return [self.problem(error["loc"], text)]


def read_document(path: Path) -> Document:
    """A YAML file, laid over those that it includes."""
    files = with_included(path)
    data, origins = merged(files)
    return Document(
        path,
        data,
        {place: file.lines[place] for place, file in origins.items()},
        [problem for file in files for problem in file.repeated_keys],
        {place: file.path for place, file in origins.items() if file is not files[-1]},
        tuple(file.path for file in files[:-1]),
    )
