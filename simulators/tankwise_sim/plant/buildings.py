"""Built-in building types. The shapes are typical of each kind, and are not measurements of any building."""

from dataclasses import dataclass

Hours = tuple[float, ...]


def _hours(text: str) -> Hours:
    return tuple(map(float, text.split()))


@dataclass(frozen=True)
class DrawShape:
    weekday: Hours  # relative use in each hour from midnight
    weekend: Hours
    day_spread: float  # standard deviation of the logarithm of a day's total
    long_draw: tuple[float, int] = (7.0, 7)  # L/min and minutes of a shower, a rinse or a fill
    long_share: float = 0.7  # the rest is short draws at taps


@dataclass(frozen=True)
class LoadShape:
    weekday: Hours  # relative kW in each hour, without water heating
    weekend: Hours
    cooling: float  # added on the hottest afternoon, as a share of the shape's peak
    peak_per_heater_kw: float  # sizes the building from its water heaters


DRAWS = {
    "hotel": DrawShape(
        _hours("1 .5 .4 .4 1 4 10 13 10 6 4.5 4 3.5 3 2.5 3 3.5 4.5 6 6.5 6 6 5 2.5"),
        _hours("2 1 .5 .4 .6 2 5 10 13 11 7 5 4 3.5 3 3.5 4.5 6 7 6.5 5.5 5.5 5 3.5"),
        0.16,
    ),
    "apartments": DrawShape(
        _hours("1.5 .8 .5 .5 1 3 7 9 7 5 4.5 4 4 3.5 3.5 4 4.5 6 7.5 8 7.5 6.5 5 3"),
        _hours("2 1.2 .7 .5 .6 1 2.5 5 7.5 8.5 8 7 6 5.5 5 5 5.5 6.5 7.5 7.5 7 6 4.5 3"),
        0.11,
    ),
    "restaurant": DrawShape(
        _hours("1 0 0 0 0 0 1 2 3 4 5 7 10 11 8 4 4 6 9 11 11 10 8 4"),
        _hours("3 1 0 0 0 0 1 2 4 6 7 9 12 12 9 5 5 8 11 13 13 12 10 6"),
        0.15,
        (12.0, 3),
        0.6,
    ),
    "gym": DrawShape(
        _hours("0 0 0 0 0 1 6 10 7 4 3 3 5 6 3 3 5 9 13 13 9 5 1 0"),
        _hours("0 0 0 0 0 0 0 1 4 7 9 9 7 5 4 4 4 4 3 1 0 0 0 0"),
        0.2,
        (8.0, 5),
        0.9,
    ),
    "school": DrawShape(
        _hours("0 0 0 0 0 0 1 3 5 6 8 11 14 13 8 7 7 4 2 1 0 0 0 0"),
        _hours("0 0 0 0 0 0 0 0 .5 1 1 1 1 1 .5 .5 0 0 0 0 0 0 0 0"),
        0.15,
        (8.0, 4),
        0.5,
    ),
    "office": DrawShape(
        _hours("0 0 0 0 0 0 2 6 9 8 7 8 12 11 8 7 6 5 4 3 1 0 0 0"),
        _hours("0 0 0 0 0 0 0 .3 .5 1 1 1 1 1 .5 .5 .3 0 0 0 0 0 0 0"),
        0.14,
        (7.0, 5),
        0.25,
    ),
    "laundry": DrawShape(
        _hours("0 0 0 0 0 0 2 5 7 8 8 8 7 7 7 7 8 9 9 7 4 2 0 0"),
        _hours("0 0 0 0 0 0 2 6 10 12 13 13 12 12 11 10 9 8 7 5 3 1 0 0"),
        0.18,
        (20.0, 3),
        0.95,
    ),
    "workshop": DrawShape(
        _hours("0 0 0 0 0 0 1 4 7 8 8 7 5 7 8 9 10 5 1 0 0 0 0 0"),
        _hours("0 0 0 0 0 0 0 .5 1 1 1 1 .5 0 0 0 0 0 0 0 0 0 0 0"),
        0.2,
        (10.0, 4),
        0.6,
    ),
    "house": DrawShape(
        _hours(".3 0 0 0 0 2 11 13 7 4 3 3 3 2 2 2 3 6 9 10 9 7 4 1"),
        _hours(".5 .3 0 0 0 0 2 6 11 12 8 6 5 4 3 3 4 6 9 9 8 6 4 2"),
        0.3,
    ),
    # Space heating from a closed loop: its "draw" is the loop's flow, and its "mains" the loop's return.
    "heating": DrawShape(
        _hours("8 8.3 8.6 9 9.3 10 11 10.5 9 7.5 6 5 4.5 4 4 4.5 5.5 7 8 8.5 8.5 8.5 8 8"),
        _hours("8 8.3 8.6 9 9.3 9.6 10 10.5 10 8 6.5 5.5 5 4.5 4.5 5 6 7 8 8.5 8.5 8.5 8 8"),
        0.15,
        (1.0, 12),
        1.0,
    ),
}

LOADS = {
    "hotel": LoadShape(
        _hours("52 49 48 48 50 58 76 88 85 74 67 65 65 65 66 69 76 86 96 100 98 91 76 61"),
        _hours("56 51 49 48 49 53 65 80 88 83 73 69 68 68 69 72 78 87 96 100 99 94 82 67"),
        0.35,
        3.0,
    ),
    "apartments": LoadShape(
        _hours("47 42 40 39 40 46 60 69 64 56 53 53 53 53 55 61 74 89 98 100 97 88 73 57"),
        _hours("51 45 41 40 40 42 48 58 67 70 69 68 68 67 67 70 78 90 98 99 95 87 74 60"),
        0.4,
        1.5,
    ),
    "restaurant": LoadShape(
        _hours("40 30 30 30 30 32 48 62 68 72 82 95 98 92 78 74 82 94 98 97 92 84 70 54"),
        _hours("52 36 30 30 30 32 48 64 74 80 88 97 100 96 84 80 86 97 100 100 97 92 82 66"),
        0.3,
        2.0,
    ),
    "gym": LoadShape(
        _hours("25 25 25 25 28 52 76 82 76 70 68 70 76 76 72 74 86 97 100 98 90 74 42 28"),
        _hours("25 25 25 25 25 26 32 56 74 82 86 86 82 78 76 74 72 68 56 36 27 25 25 25"),
        0.45,
        1.8,
    ),
    "school": LoadShape(
        _hours("24 24 24 24 25 30 52 80 94 97 99 100 100 98 94 82 62 48 42 38 33 27 24 24"),
        _hours("24 24 24 24 24 24 25 27 30 32 32 32 32 32 31 29 27 26 26 26 25 24 24 24"),
        0.35,
        4.0,
    ),
    "office": LoadShape(
        _hours("30 30 30 30 31 36 54 78 94 98 100 100 97 99 99 97 90 72 52 42 37 33 31 30"),
        _hours("30 30 30 30 30 30 32 35 38 40 40 40 40 39 38 36 34 32 31 31 30 30 30 30"),
        0.45,
        6.0,
    ),
    "laundry": LoadShape(
        _hours("12 12 12 12 12 14 34 56 70 76 78 78 74 72 72 74 78 84 84 74 54 36 16 12"),
        _hours("12 12 12 12 12 14 34 60 84 95 100 100 97 95 92 88 84 78 70 58 44 28 14 12"),
        0.15,
        1.2,
    ),
    "workshop": LoadShape(
        _hours("16 16 16 16 17 24 55 88 98 100 99 95 74 92 98 96 84 48 24 18 17 16 16 16"),
        _hours("16 16 16 16 16 16 18 24 30 32 32 30 24 18 17 16 16 16 16 16 16 16 16 16"),
        0.15,
        3.0,
    ),
    "house": LoadShape(
        _hours("28 25 24 24 25 32 56 70 52 40 37 37 39 37 37 43 60 86 100 96 84 70 52 36"),
        _hours("31 27 25 24 24 26 34 50 66 66 60 58 62 58 55 57 66 88 100 94 84 72 56 40"),
        0.5,
        0.6,
    ),
}
