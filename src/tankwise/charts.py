"""Charts as inline SVG, for reports that must open anywhere with no script and no network."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby

WIDTH, LEFT, RIGHT = 860, 64, 840
LINE_HEIGHT, TOP, BOTTOM = 300, 56, 268
BAR_LEFT, BAR_RIGHT, BAR_PITCH = 110, 760, 42
GRID, INK = "#dde2e7", "#3c4650"


@dataclass(frozen=True)
class Trace:
    label: str
    values: Sequence[float]
    colour: str
    dashes: str = "none"  # so that lines differ in more than colour


def line_chart(title: str, unit: str, traces: Sequence[Trace], labels: dict[int, str], lowest: float = 0.0) -> str:
    """Evenly spaced values, with NaN for a gap, on an axis that starts at `lowest`. `labels` names some positions."""
    known = [value for trace in traces for value in trace.values if math.isfinite(value)]
    ticks = [lowest + tick for tick in round_ticks(max(known, default=lowest) - lowest)]
    last = max(len(traces[0].values) - 1, 1)

    def x(position: int) -> str:
        return f"{LEFT + (RIGHT - LEFT) * position / last:.1f}"

    def y(value: float) -> str:
        return f"{BOTTOM - (BOTTOM - TOP) * max(value - lowest, 0) / (ticks[-1] - lowest):.1f}"

    parts = [_text(LEFT - 8, TOP - 14, unit, "end"), *_legend(traces, LEFT, 2.5)]
    for tick in ticks:
        parts.append(f'<path d="M{LEFT} {y(tick)}H{RIGHT}" stroke="{GRID}"/>')
        parts.append(_text(LEFT - 8, float(y(tick)) + 4, f"{tick:,g}", "end"))
    for position, label in labels.items():
        parts.append(f'<path d="M{x(position)} {BOTTOM}v5" stroke="{INK}"/>')
        parts.append(_text(float(x(position)), BOTTOM + 20, label, "middle"))
    for trace in traces:
        for present, stretch in groupby(enumerate(trace.values), lambda pair: math.isfinite(pair[1])):
            points = [(x(position), y(value)) for position, value in stretch] if present else []
            if len(points) == 1:
                parts.append(f'<circle cx="{points[0][0]}" cy="{points[0][1]}" r="3" fill="{trace.colour}"/>')
            elif points:
                path = " ".join(map(",".join, points))
                parts.append(f'<polyline points="{path}" {_stroke(trace, 2)} stroke-linejoin="round"/>')
    return _svg(title, LINE_HEIGHT, parts)


def bar_chart(title: str, rows: Sequence[str], layers: Sequence[Trace], totals: Sequence[str]) -> str:
    """A stacked horizontal bar for each row, with its total written at the end."""
    longest = max(sum(max(layer.values[row], 0) for layer in layers) for row in range(len(rows))) or 1.0
    parts = list(_legend(layers, BAR_LEFT, 12))
    for row, (name, total) in enumerate(zip(rows, totals, strict=True)):
        left, top = float(BAR_LEFT), 40 + BAR_PITCH * row
        parts.append(_text(BAR_LEFT - 10, top + 20, name, "end"))
        for layer in layers:
            width = (BAR_RIGHT - BAR_LEFT) * max(layer.values[row], 0) / longest
            parts.append(f'<rect x="{left:.1f}" y="{top}" width="{width:.1f}" height="30" fill="{layer.colour}"/>')
            left += width
        parts.append(_text(left + 8, top + 20, total, "start"))
    return _svg(title, 44 + BAR_PITCH * len(rows), parts)


def round_ticks(largest: float) -> list[float]:
    """Up to seven round numbers from zero to at least `largest`."""
    largest = largest if largest > 0 else 1.0
    size = 10.0 ** math.floor(math.log10(largest / 6))
    step = next(size * factor for factor in (1, 2, 5, 10) if size * factor * 6.001 >= largest)
    return [step * index for index in range(math.ceil(largest / step) + 1)]


def _legend(traces: Sequence[Trace], left: float, thickness: float) -> Iterator[str]:
    for trace in traces:
        yield f'<path d="M{left:g} 16h26" {_stroke(trace, thickness)}/>'
        yield _text(left + 32, 20, trace.label, "start")
        left += 54 + 7 * len(trace.label)


def _stroke(trace: Trace, width: float) -> str:
    return f'fill="none" stroke="{trace.colour}" stroke-width="{width}" stroke-dasharray="{trace.dashes}"'


def _text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _svg(title: str, height: int, parts: Sequence[str]) -> str:
    opening = f'<svg viewBox="0 0 {WIDTH} {height}" role="img" font-size="13" fill="{INK}">'
    return "\n".join((opening, f"<title>{escape(title)}</title>", *parts, "</svg>"))
