import pytest

from tankwise.fleet.settings import load_fleet
from tankwise.inputs.errors import InputError

FILE = "name: Bay Area\ntimezone: america/los angeles\nmqtt: {host: broker}\n"


def test_a_fleet_file_is_read_like_a_site_file(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text(FILE + "Sites: north\ngrid: {Recovery: 0.5 h, pays: 2}\ncurrency: eur")
    fleet = load_fleet(path)
    assert (fleet.timezone.key, fleet.sites, fleet.grid.recovery) == ("America/Los_Angeles", ("north",), 1800)
    assert (fleet.grid.pays.per_kwh, fleet.as_site().tariff.schedule.currency, fleet.as_site().id) == (
        2,
        "EUR",
        "fleet",
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE + "grid: {recovry: 5 min}", "fleet.yaml:4.*did you mean 'recovery'"),
        (FILE + "sites: [north, a/b]", "fleet.yaml:4.*sites"),
        (FILE.replace("los angeles", "los angles"), "fleet.yaml:2.*America/Los_Angeles"),
        (FILE + "grid: {openadr2: {url: 'http://vtn.example.com'}}", "fleet.yaml:4.*is not https"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, cause):
    (path := tmp_path / "fleet.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_fleet(path)
