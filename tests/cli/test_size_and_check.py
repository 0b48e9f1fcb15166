import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.support.editing import CONFIG, edited

SVG = "{http://www.w3.org/2000/svg}"


def tankwise(*arguments):
    command = [sys.executable, "-m", "tankwise", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=False)


def test_size_prints_each_step_with_its_working():
    result = tankwise("size", CONFIG / "sizing/one-temperature.yaml")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert "Recovery 170.9 gal/h 141,000 Btu/h ÷ (8.25 Btu/gal·°F × 100 °F)" in lines
    assert "Verdict: marginal" in lines


def test_size_gives_json_and_a_plot_in_which_a_name_stays_text(tmp_path):
    file = edited(tmp_path, "sizing/two-temperature", {"name": "<b>Bar & Grill</b>"})
    answer = json.loads(tankwise("size", file, "--json", "--plot", tmp_path / "trade.svg").stdout)
    assert (answer["verdict"], answer["steps"]["usable"]["unit"]) == ("adequate", "gal")
    assert answer["steps"]["usable"]["value"] == pytest.approx(116.62)
    drawing = ElementTree.parse(tmp_path / "trade.svg").getroot()
    assert drawing.find(f"{SVG}title").text.startswith("<b>Bar & Grill</b>")
    plain, _ = drawing.iter(f"{SVG}polyline")
    assert len(plain.get("points").split()) == len(answer["tables"]["trade"]["rows"])


def test_a_method_with_nothing_to_plot_says_so(tmp_path):
    result = tankwise("size", CONFIG / "sizing/paraffin.yaml", "--plot", tmp_path / "trade.svg")
    assert (result.returncode, list(tmp_path.iterdir())) == (1, [])
    assert "no trade" in result.stderr


def test_check_lists_every_mistake_with_its_line(tmp_path):
    text = (CONFIG / "sites/hotel.yaml").read_text(encoding="utf-8")
    mistakes = {"volume: 500 gal": "volume: 500", "setpoint: 150": "setpiont: 150", "flowmeter.flow": "flowmeter.flw"}
    lines = [text[: text.index(right)].count("\n") + 1 for right in mistakes]
    for right, wrong in mistakes.items():
        text = text.replace(right, wrong)
    (path := tmp_path / "site.yaml").write_text(text, encoding="utf-8")
    result = tankwise("check", path)
    assert result.returncode == 1
    assert [line.split(": ")[0] for line in result.stderr.splitlines()] == [f"{path}:{line}" for line in lines]
    assert "did you mean 'setpoint'" in result.stderr
