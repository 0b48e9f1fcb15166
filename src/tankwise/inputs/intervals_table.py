"""Delimited text as rows of trimmed cells."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from tankwise.inputs.errors import InputError
from tankwise.inputs.text import MEGABYTE, read_text

MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 64 * MEGABYTE, 1_200_000, 500
_DELIMITERS = ("\t", ";", "|", ",")  # the comma last, since it may be a decimal mark beside any other
_SAMPLE_LINES = 400
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    rows: list[list[str]]  # none is empty, and none ends in an empty cell
    lines: list[int]


def read_table(path: Path) -> Table:
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"has more than {MAX_ROWS:,} rows", path)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE)).replace("−", "-")
    if text.lstrip().startswith(("<", "{", "[")):
        raise InputError("is XML, HTML or JSON; export the readings as CSV", path)
    delimiter = _delimiter(text)
    if delimiter == " ":
        text, delimiter = re.sub(r" {2,}", "\t", text), "\t"
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], []
    try:
        for row in reader:
            cells = [_unwrapped(cell.strip()) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"has more than {MAX_COLUMNS} columns", path, reader.line_num)
            if len(cells) > 1 or (cells and not cells[0].startswith("#")):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}; look for an unclosed quote", path, reader.line_num) from None
    if not rows:
        raise InputError("is empty", path)
    return Table(path, delimiter, rows, lines)


def _unwrapped(cell: str) -> str:
    """Without the marks that make a spreadsheet keep a cell as text."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def _delimiter(text: str) -> str:
    if declared := re.match(r'\s*"?sep=(.)', text, re.IGNORECASE):
        return declared[1]
    numeric = (line for line in io.StringIO(text) if re.search(r"\d", line))
    sample = [re.sub(r'"[^"]*"', "", line).strip() for line in islice(numeric, _SAMPLE_LINES)]
    counts = Counter(mark for line in sample for mark in _DELIMITERS if mark in line)
    most = max(counts.values(), default=0)
    if most < sum("  " in line for line in sample) / 2:
        return " "
    return next((mark for mark in _DELIMITERS if counts[mark] > most / 2), ",")
