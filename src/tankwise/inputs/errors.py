"""The one error for bad input. The command line prints it without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path


@dataclass(frozen=True)
class Problem:
    cause: str
    file: Path | str | None = None
    line: int | None = None
    place: str | None = None

    def __str__(self) -> str:
        where = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(str(part) for part in (where, self.place, self.cause) if part)


class InputError(ValueError):
    """One or more mistakes in what a user supplied, each with its file, place and cause."""

    def __init__(
        self,
        cause: str | Iterable[Problem],
        file: Path | str | None = None,
        line: int | None = None,
        place: str | None = None,
    ) -> None:
        self.problems = (Problem(cause, file, line, place),) if isinstance(cause, str) else tuple(cause)
        super().__init__("\n".join(map(str, self.problems)))


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the likely one, or else the choices."""
    choices = {choice.lower(): choice for choice in known}
    if likely := get_close_matches(word.lower()[:100], choices, n=1):
        return f"; did you mean '{choices[likely[0]]}'?"
    return f"; use one of {', '.join(choices.values())}" if 0 < len(choices) <= 24 else ""
