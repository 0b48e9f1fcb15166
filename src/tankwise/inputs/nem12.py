"""Australia's NEM12 meter data, as a plain table."""

from collections import defaultdict
from dataclasses import replace

from tankwise.inputs.errors import InputError
from tankwise.inputs.intervals_layout import Table
from tankwise.inputs.intervals_numbers import MISSING

_RECORDS = {"100", "200", "300", "400", "500", "900"}
_TITLE_ROWS = 10
_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_DIRECTIONS = {"E": "import", "B": "export"}  # by the first letter of a channel; the others are reactive


def is_nem12(table: Table) -> bool:
    if any(row[0] == "100" and row[1:2] == ["NEM12"] for row in table.rows[:_TITLE_ROWS]):
        return True
    kinds = [row[0] for row in table.rows[:3]]
    return "200" in kinds[:2] and "300" in kinds and set(kinds) <= _RECORDS


def _reading(cell: str, delimiter: str) -> float | None:
    """A spreadsheet that saves the file again with semicolons gives it decimal commas."""
    return None if cell.lower() in MISSING else float(cell.replace(",", ".") if delimiter == ";" else cell)


def read_nem12(table: Table) -> Table:
    """A connection point's channels are added up, and a day that is sent again outranks the first."""
    days: dict[tuple[str, str], dict[str, tuple[int, list[float | None]]]] = defaultdict(dict)
    meters, channel, size, count, latest = set(), "", 0.0, 0, list[float | None]()
    for row, line in zip(table.rows, table.lines, strict=True):
        try:
            if row[0] == "200":
                meters.add(row[1])
                channel, count = row[4].upper(), 1440 // int(row[8])
                size = _KWH.get(row[7].lower(), 0.0) if channel[:1] in _DIRECTIONS else 0.0
            elif row[0] == "300" and size:
                readings = (_reading(cell, table.delimiter) for cell in row[2 : 2 + count])
                latest = [None if each is None else each * size for each in readings]
                if not (quality := row[2 + count])[0].isalpha():
                    raise ValueError
                days[row[1], _DIRECTIONS[channel[0]]][channel] = line, [None] * count if quality == "N" else latest
            elif row[0] == "400" and size and row[3] == "N":
                for index in range(int(row[1]) - 1, int(row[2])):
                    latest[index] = None
            elif row[0] not in _RECORDS and row[0][:1].isdigit() and len(row) > 1:
                raise ValueError
        except (ValueError, IndexError, ZeroDivisionError):
            cause = f"is not a valid NEM12 {row[0][:10]} record" + (f" of {count} readings" if row[0] == "300" else "")
            raise InputError(cause, table.path, line) from None
        if len(meters) > 1:
            raise InputError(f"has the NMIs {' and '.join(sorted(meters))}; keep one's records", table.path, line)
    if not days:
        raise InputError("has no NEM12 300 record of kWh", table.path)
    rows, lines = [["Start", "Direction", "kWh"]], [1]
    for (day, direction), channels in days.items():
        (line, first), *_ = channels.values()
        if any(len(values) != len(first) for _, values in channels.values()):
            raise InputError("has channels with intervals of different lengths", table.path, line)
        for index, parts in enumerate(zip(*(values for _, values in channels.values()), strict=True)):
            hour, minute = divmod(index * 1440 // len(first), 60)
            total = "" if None in parts else f"{sum(parts):.6f}"
            rows.append([f"{day} {hour:02}:{minute:02}+10:00", direction, total])
            lines.append(line)
    note = "NEM12 times are market time, which is UTC+10 all year; give a time zone if the tariff's clock differs"
    return replace(table, delimiter="", rows=rows, lines=lines, notes=(note,))
