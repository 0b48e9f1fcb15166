import math
from xml.etree import ElementTree

from hypothesis import given
from hypothesis import strategies as st

from tankwise.charts import BOTTOM, TOP, Trace, bar_chart, line_chart, round_ticks


@given(st.floats(1e-6, 1e9))
def test_ticks_are_few_and_reach_the_largest_value(largest):
    ticks = round_ticks(largest)
    assert 3 <= len(ticks) <= 8
    assert ticks[-1] >= largest * (1 - 1e-9)


def test_a_line_breaks_at_gaps_and_text_stays_text():
    svg = ElementTree.fromstring(line_chart("<b>", "kW", [Trace("a & b", [40, 100, math.nan, 70], "#000")], {}, 40))
    assert svg.find("title").text == "<b>"
    assert [float(point.split(",")[1]) for point in svg.find("polyline").get("points").split()] == [BOTTOM, TOP]
    assert float(svg.find("circle").get("cy")) == (BOTTOM + TOP) / 2


def test_bars_are_in_proportion():
    svg = ElementTree.fromstring(bar_chart("Bills", ["a", "b"], [Trace("Energy", [10, 5], "#000")], ["10", "5"]))
    long, short = (float(bar.get("width")) for bar in svg.findall("rect"))
    assert long == 2 * short
