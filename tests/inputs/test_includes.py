import shutil

import pytest
import yaml

from tankwise import InputError, load_site
from tankwise.inputs.document import read_document
from tankwise.inputs.paths import PATH_KEYS
from tankwise.inputs.section import Section
from tankwise.site.profile import SHIPPED
from tests.support.editing import CONFIG, written
from tests.support.recording import SITE_FILE


def data(folder, files):
    return read_document(written(folder, files)).data


def mistakes(folder, files):
    with pytest.raises(InputError) as error:
        load_site(written(folder, files))
    return str(error.value).replace(f"{folder}/", "").splitlines()


@pytest.mark.parametrize("example", sorted((CONFIG / "sites").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_site_that_only_includes_another_is_that_site(tmp_path, example):
    site, original = load_site(written(tmp_path, {"site.yaml": f"include: {example}"})), load_site(example)
    assert (site.tanks, site.systems, site.devices) == (original.tanks, original.systems, original.devices)
    assert site.tariff.schedule.demand == original.tariff.schedule.demand


def test_blocks_are_joined_in_any_case_lists_replaced_and_an_empty_key_removes(tmp_path):
    files = {
        "site.yaml": "Include: [a.yaml, b.yaml]\nBlock: {Own: 1, list: [3], gone: }",
        "a.yaml": "block: {own: 0, kept: a, later: a, list: [1, 2], gone: {x: 1}}",
        "b.yaml": "block: {later: b}",
    }
    assert data(tmp_path, files) == {"block": {"own": 1, "kept": "a", "later": "b", "list": [3]}}


def test_a_name_is_the_same_however_its_accent_is_encoded(tmp_path):
    files = {"site.yaml": "include: a.yaml\nKu\u0308che: {a: 1}", "a.yaml": "K\u00fcche: {b: 2}"}
    assert data(tmp_path, files) == {"K\u00fcche": {"a": 1, "b": 2}}


def test_a_file_that_two_include_does_not_undo_the_first(tmp_path):
    files = {"site.yaml": "include: [a.yaml, b.yaml]", "a.yaml": "{include: c.yaml, x: a}"}
    assert data(tmp_path, files | {"b.yaml": "include: ./c.yaml", "c.yaml": "x: c"}) == {"x": "a"}


def test_paths_lead_from_the_file_that_holds_them(tmp_path):
    (tmp_path / "shared/deep").mkdir(parents=True)
    shutil.copy(SHIPPED / "r4dcb08.yaml", tmp_path / "shared/deep/probes.yaml")
    shutil.copy(CONFIG / "tariffs/half-hourly-prices.csv", tmp_path / "shared/prices.csv")
    files = {
        "sites/a.yaml": "include: ..\\shared\\all.yaml\nweb: {certificate: own.pem}",
        "shared/all.yaml": "include: [plant.yaml, deep/probes-at.yaml]\ntariff: {Prices: prices.csv}\n"
        "mqtt: {username: u, password: {file: mqtt.password}, tls: {ca: /etc/ca.pem}}\nstorage: {folder: state}",
        "shared/plant.yaml": yaml.safe_dump(SITE_FILE),
        "shared/deep/probes-at.yaml": "devices: {probes: {profile: probes.yaml}}",
    }
    site = load_site(written(tmp_path, files))
    paths = (site.web.certificate, site.mqtt.password.file, site.storage.folder, site.tariff.prices.file)
    found = [str(path.resolve().relative_to(tmp_path)) for path in paths]
    assert found == ["sites/own.pem", "shared/mqtt.password", "shared/state", "shared/prices.csv"]
    assert (str(site.mqtt.tls.ca), len(site.devices["probes"].points)) == ("/etc/ca.pem", 8)


def test_every_key_that_takes_a_path_is_known_as_one():
    def sections(base):
        return [each for kind in base.__subclasses__() for each in (kind, *sections(kind))]

    ours = [kind for kind in sections(Section) if kind.__module__.startswith("tankwise.")]
    fields = [item for kind in ours for item in kind.model_fields.items()]
    taking_paths = {field.alias or name for name, field in fields if "pathlib" in str(field.annotation)}
    assert {"file", "ca"} <= taking_paths <= PATH_KEYS


def test_a_mistake_is_named_in_the_file_that_holds_it(tmp_path):
    plant = yaml.safe_dump(SITE_FILE, sort_keys=False).replace("1000 L", "1000")
    line = plant[: plant.index("volume")].count("\n") + 1
    own = "include: shared/plant.yaml\ntanks:\n  main:\n    setpiont: 60 degC\n    sensors:\n      - point: probes.ch1"
    assert [each.split(": ")[:2] for each in mistakes(tmp_path, {"site.yaml": own, "shared/plant.yaml": plant})] == [
        ["site.yaml:4", "tanks.main.setpiont"],
        ["site.yaml:6", "tanks.main.sensors[1].height"],
        [f"shared/plant.yaml:{line}", "tanks.main.volume"],
    ]


def chain(count):
    return {f"{number}.yaml": f"include: {number + 1}.yaml" for number in range(count)} | {f"{count}.yaml": "a: 1"}


def many(count, text):
    names = [f"{number}.yaml" for number in range(count)]
    return {"site.yaml": f"include: [{', '.join(names)}]"} | dict.fromkeys(names, text)


ALIASES = "a: &a [0,0,0,0,0,0,0,0,0,0]\nb: &b [*a,*a,*a,*a,*a,*a,*a,*a,*a,*a]\nc: &c [*b,*b,*b,*b,*b,*b,*b,*b,*b,*b]\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"s.yaml": "a: 1\ninclude:\n- absent.yaml"}, "s.yaml:3: include: absent.yaml: cannot be read: No such file"),
        ({"s.yaml": "include: b.yaml", "b.yaml": "a: 1\nb: [2"}, "b.yaml:2: is not valid YAML"),
        ({"s.yaml": "include: b.yaml", "b.yaml": "- 1"}, "s.yaml:1: include: b.yaml: must hold keys and values"),
        ({"s.yaml": "include: s.yaml"}, "s.yaml:1: include: goes round in a circle: s.yaml > s.yaml"),
        ({"s.yaml": "include: b.yaml", "b.yaml": "\ninclude: s.yaml"}, "b.yaml:2: include: goes round in a circle"),
        ({"s.yaml": "include: d", "d/b.yaml": "a: 1"}, "s.yaml:1: include: d: is not a plain file"),
        ({"s.yaml": "include: {file: b.yaml}"}, "s.yaml:1: include: expected the path of a file"),
        ({"s.yaml": 'include: "a\\0"'}, "s.yaml:1: include: expected the path of a file"),
        ({"s.yaml": f"include: {'x' * 300}"}, "cannot be read: File name too long"),
        ({"s.yaml": "include: a.yaml\nINCLUDE: b.yaml"}, "s.yaml:2: include: is given twice"),
        ({"s.yaml": "include: a.yaml\ninclude: b.yaml", "b.yaml": "a: 1"}, "s.yaml:2: include: is given twice"),
        (chain(6), "5.yaml:1: include: goes more than 5 files deep"),
        (many(51, "a: 1"), "more than 50 files"),
        (many(2, "a: 1\n#" + "x" * 600_000), "1.yaml: takes the files together past the limit of 1 MB"),
        (many(50, ALIASES + "d: [*c,*c,*c]"), "past the limit of 100,000 values"),
    ],
)
def test_what_cannot_be_included_is_refused_at_its_place(tmp_path, files, message):
    assert message in mistakes(tmp_path, files)[0]


def test_the_limits_themselves_are_allowed(tmp_path):
    assert data(tmp_path, chain(5)) == data(tmp_path, many(50, "a: 1")) == {"a": 1}
