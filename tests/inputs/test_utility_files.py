"""Files as utilities export them."""

import csv
import json
import zipfile
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from typer.testing import CliRunner

from tankwise.cli import build_app
from tankwise.inputs.bills import read_bills
from tankwise.inputs.errors import InputError
from tankwise.inputs.intervals import ReadOptions, read_load

FILES = Path(__file__).parent / "files"
EXPECTED = list(csv.DictReader((FILES / "expected.csv").read_text().splitlines()))
REFUSALS = {"heading-twice.csv": "'Usage' in columns 3 and 6", "nul-padding.csv": "csv:2: holds NUL bytes"}
TIES = {"end-stamps-unseen.csv": 3545.46}  # exactly 3545.455, which the list has rounded down
LONDON = ZoneInfo("Europe/London")


def bill(load, *flags, tariff=FILES / "tariff.yaml"):
    arguments = ["bill", str(load), "--tariff", str(tariff), *map(str, flags)]
    return CliRunner().invoke(build_app(), arguments, catch_exceptions=False)


@pytest.fixture
def saved(tmp_path):
    def save(*lines, name="load.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return save


def hours(header, row, count=24):
    return header, *(f"2026-07-{14 + hour // 24} {hour % 24:02}:00,{row(hour)}" for hour in range(count))


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_each_file_gives_its_bill_or_its_cause(case):
    if cause := REFUSALS.get(case["file"]):
        with pytest.raises(InputError, match=cause):
            bill(FILES / case["file"], *case["flags"].split())
    else:
        [found] = json.loads(bill(FILES / case["file"], "--json", *case["flags"].split()).stdout)
        assert found["total"] == TIES.get(case["file"], float(case["total"]))


def total(load):
    return json.loads(bill(load, "--json").stdout)[0]["total"]


@pytest.mark.parametrize("order", [reversed, sorted])
def test_numbered_columns_go_by_their_numbers(saved, order):
    columns = order(list(zip(*csv.reader((FILES / "day-row-numbered.csv").read_text().splitlines()), strict=True)))
    assert total(saved(*map(",".join, zip(*columns, strict=True)))) == 4935.51


def test_numbered_columns_with_one_missing_are_not_taken_for_minutes(saved):
    numbers = [number for number in range(1, 49) if number != 7]
    with pytest.raises(InputError):
        bill(saved("Date," + ",".join(f"kWh_{n}" for n in numbers), *(f"2026-07-{d}" + ",5" * 47 for d in (13, 14))))


def test_midnight_is_the_days_start_where_the_hours_run_backwards(saved):
    def day(hours):
        return "Date," + ",".join(f"{h:02}:00 kWh" for h in hours), "2026-07-13," + ",".join(
            str(1 + h * 7 % 11) for h in hours
        )

    assert total(saved(*day(range(23, -1, -1)))) == total(saved(*day(range(24))))


@pytest.mark.parametrize(
    "resaved",
    [
        lambda text: f"sep=,\n{text}",
        lambda text: f"Meter data\n\n{text}",
        lambda text: text.translate({44: 59, 46: 44}),
    ],
)
def test_nem12_that_has_been_through_a_spreadsheet(saved, resaved):
    assert total(saved(resaved((FILES / "nem12.csv").read_text()))) == 4239.73


def test_a_nem12_record_of_no_known_kind_is_refused(saved):
    with pytest.raises(InputError, match=r"csv:3: is not a valid NEM12 300\.0 record"):
        bill(saved((FILES / "nem12.csv").read_text().replace("\n300,", "\n300.0,", 1)))


@pytest.mark.parametrize(
    ("header", "row", "taken", "sent"),
    [
        ("time,Import kWh,Export kWh", lambda _: "5,2", 5, 2),
        ("time,Net kW", lambda _: "-3", 0, 3),
        ("time,L1 kW,L2 kW,L3 kW", lambda _: "1,2,3", 6, None),
        ("time,L1 kW,L2 kW,L3 kW,Total kW", lambda _: "1,2,3,6", 6, None),
        ("time,Day rate kWh,Night rate kWh,Cost", lambda hour: ("4,,1", ",4,1")[hour % 2], 4, None),
        ("time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh", lambda _: "1,2,0,1", 3, 1),
    ],
)
def test_columns_are_added_up_and_export_is_kept_apart(saved, header, row, taken, sent):
    series = read_load(saved(*hours(header, row)), LONDON)
    assert set(series.values) == {taken}
    assert (series.exported is None) if sent is None else set(series.exported) == {sent}


def test_rows_of_export_and_of_reactive_energy(saved):
    kinds = ("Consumption,5,kWh", "Generation,2,kWh", "Consumption,9,kVArh")
    rows = [line for kind in kinds for line in hours("", lambda _, kind=kind: kind)[1:]]
    series = read_load(saved("time,Type,Value,Unit", *sorted(rows)), LONDON)
    assert (set(series.values), set(series.exported)) == ({5}, {2})


@pytest.mark.parametrize(("day", "count"), [("29/03/2026", 46), ("25/10/2026", 50)])
@pytest.mark.parametrize("across", [True, False])
def test_numbered_half_hours_on_the_days_that_clocks_change(saved, day, count, across):
    values = [number % 7 + 1 for number in range(count)]
    lines = ["Date," + ",".join(f"HH{n:02}" for n in range(1, 51)), f"{day}," + ",".join(map(str, values))]
    if not across:
        lines = ["Date,Settlement Period,Value", *(f"{day},{n},{value}" for n, value in enumerate(values, 1))]
    series = read_load(saved(*lines), LONDON, ReadOptions(unit="kW"))
    assert series.values.tolist() == values
    assert datetime.fromtimestamp(series.start, LONDON).hour == 0


def test_a_running_total_that_drops_out_makes_no_peak(saved):
    series = read_load(saved(*hours("time,kWh", lambda h: 0 if h == 30 else 9000 + 4 * h + h % 2, 60)), LONDON)
    assert np.nanmax(series.values) == 5


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (hours("time,kWh", lambda hour: 100 + hour), "--totals or --no-totals"),
        (hours("time (UTC),kW", lambda _: 5), "--timezone"),
        (hours("time,kW", lambda _: -5), "check the sign"),
        ((*hours("time,kW", lambda _: 5), "time,kWh", "2026-07-15 00:00,5"), "csv:27: a second table"),
    ],
)
def test_a_doubtful_file_gives_no_bill(saved, lines, cause):
    with pytest.raises(InputError, match=cause):
        bill(saved(*lines))


def test_the_edge_that_was_assumed_is_named(saved):
    assert "taken as the starts" in bill(saved(*hours("time,kW", lambda _: 5))).stderr
    assert "taken as the" not in bill(saved(*hours("start,kW", lambda _: 5))).stderr


def test_green_button_follows_its_links_and_its_own_zone(saved):
    def entry(link, content, related=""):
        return f'<entry><link rel="self" href="{link}"/><link rel="related" href="{related}"/>{content}</entry>'

    entries = [
        entry("Z", "<LocalTimeParameters><dstOffset>3600</dstOffset><tzOffset>-21600</tzOffset></LocalTimeParameters>")
    ]
    channels = [(1, 1, 72, 5000), (2, 19, 72, 2000), (3, 1, 169, 77)]
    for n, flow, unit, _ in channels:
        entries.append(
            entry(f"RT/{n}", f"<ReadingType><flowDirection>{flow}</flowDirection><uom>{unit}</uom></ReadingType>")
        )
    for n, _, _, value in channels:
        period = "<timePeriod><duration>3600</duration><start>{}</start></timePeriod>"
        starts = range(1784005200, 1784016000, 3600)
        block = "".join(f"<IntervalReading>{period.format(t)}<value>{value}</value></IntervalReading>" for t in starts)
        entries += [entry(f"MR/{n}", "<MeterReading/>", f"RT/{n}"), entry(f"MR/{n}/IntervalBlock/1", block)]
    series = read_load(saved("<feed>", *entries, "</feed>"), None)
    assert (series.values.tolist(), series.exported.tolist()) == ([5] * 3, [2] * 3)
    assert f"{datetime.fromtimestamp(series.start, series.zone):%d %H}" == "14 00"


def test_nem12_adds_its_channels_and_keeps_market_time(saved):
    lines = ["100,NEM12,202601010000,A,B"]
    for channel, unit, value in (("E1", "kWh", 2), ("E2", "Wh", 500), ("B1", "KWH", 1), ("Q1", "kVArh", 9)):
        lines += [f"200,NMI1,E1E2B1Q1,1,{channel},N1,M1,{unit},30,", f"300,20260105,{f'{value},' * 48}A,,,"]
    sydney = ZoneInfo("Australia/Sydney")
    series = read_load(saved(*lines, "900"), sydney)
    assert (set(series.values), set(series.exported)) == ({5}, {2})
    assert datetime.fromtimestamp(series.start, sydney).hour == 1


def test_a_workbook_with_shared_strings_and_dates_and_times_as_numbers(tmp_path):
    rows = '<row r="2"><c r="B2" t="s"><v>0</v></c><c r="C2" t="s"><v>1</v></c><c r="E2" t="s"><v>2</v></c></row>'
    for n in range(4):
        rows += f'<row><c r="B" s="1"><v>46217</v></c><c s="2"><v>{n / 96}</v></c><c r="E"><v>1.125</v></c></row>'
    with zipfile.ZipFile(tmp_path / "load.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", '<workbook xmlns:r="r"><sheet name="Data" r:id="a"/></workbook>')
        book.writestr("xl/_rels/workbook.xml.rels", '<all><Relationship Id="a" Target="/xl/s.xml"/></all>')
        book.writestr("xl/sharedStrings.xml", "<sst><si><t>Date</t></si><si><t>Time</t></si><si><t>kW</t></si></sst>")
        styles = '<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs>'
        book.writestr("xl/styles.xml", f'<all><numFmt numFmtId="164" formatCode="hh:mm"/>{styles}</all>')
        book.writestr("xl/s.xml", f"<sheetData>{rows}</sheetData>")
    series = read_load(tmp_path / "load.xlsx", LONDON)
    assert (series.start, series.step_seconds) == (datetime(2026, 7, 14, tzinfo=LONDON).timestamp(), 900)
    assert series.values.tolist() == [1.125] * 4


@pytest.mark.parametrize(
    "lines",
    [
        ("From,To,kWh,kW,Total", '01/12/2025,02/11/2025,"17,100",56,"$2,910"', "02/12/2025,03/11/2025,17200,57,2920"),
        (
            "My bills",
            "Period;Usage (MWh);Max demand;Amount",
            "12.02.2025 - 12.03.2025;17,2;57;2.920,00 €",
            "12.01.2025 - 12.02.2025;17,1;56;2.910,00 €",
        ),
        (
            "Read date,Days,Kilowatt hours,Demand (K W),Cost",
            "2025-02-12,31,17100,56,2910",
            "2025-03-12,28,17200,57,2920",
            "Total,,34300,,",
        ),
    ],
)
def test_bills_as_people_list_them(saved, lines):
    bills = read_bills(saved(*lines))
    assert bills == read_bills(FILES / "twelve-bills.csv")[:2]
    assert (bills[0].first_day, bills[0].days, bills[0].peak_kw) == (date(2025, 1, 12), 31, 56)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("2025-01-12,2025-04-11,100,5", "90 days"), ("2025-01-12,2025-02-11,17100,5", "cannot be used at a peak")],
)
def test_an_impossible_bill_is_named(saved, row, cause):
    with pytest.raises(InputError, match=f"csv:2: .*{cause}"):
        read_bills(saved("start,end,kWh,kW", row))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("3840,10,384,100,48.40,532.40", "1 of 1 bills agree"),
        ("3840,10,460.80,100,56.08,616.88", "+0.0200 a kWh"),
        ("7680,20,768,200,96.80,1064.80", "its multiplier"),
        ("3840,10,384,100,96.80,580.80", "Check 'tax'"),
    ],
)
def test_a_real_bill_is_compared_line_by_line(saved, row, words):
    load, tariff = (
        saved(*hours("time,kW", lambda _: 10, 17 * 24)),
        saved("{energy: 0.1, demand: 10, tax: 10%}", name="t.yaml"),
    )
    header = "Start,End,kWh,kW,Energy charge,Demand charge,Tax,Total"
    paper = saved(header, f"2026-07-15,2026-07-30,{row}", name="bills.csv")
    assert words in bill(load, "--bills", paper, tariff=tariff).stdout


def test_demand_with_no_unit_could_be_kw_or_money(saved):
    with pytest.raises(InputError, match="could be a peak or a charge"):
        read_bills(saved("start,end,Usage,Demand", "2025-01-12,2025-02-11,17100,56"))
