"""`check` on several files, `--version`, and a backup's way back."""

import shutil
import sqlite3
import tarfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from tankwise import InputError, load_site
from tankwise.cli import build_app
from tankwise.daemon.lock import exclusive_use
from tankwise.daemon.saving import stored_state
from tests.support.editing import written
from tests.support.recording import SITE_FILE, START, open_store, record, stored

PLANT = yaml.safe_dump({key: value for key, value in SITE_FILE.items() if key != "name"})
SECRETS = {
    "etc/mqtt.password": "hush-1",
    "etc/secrets.env": "TOKEN=hush-2",
    "etc/web.key": "hush-3",
    "etc/both.pem": "-----BEGIN CERTIFICATE-----\n-----BEGIN PRIVATE KEY-----\nhush-4",
}
FILES = {
    "etc/site.yaml": "name: Inn\ninclude: ../shared/plant.yaml\nstorage: {folder: ../state}\n"
    "mqtt: {username: inn, password: {file: mqtt.password}, tls: {certificate: both.pem}}\n"
    "web: {certificate: web.pem, key: web.key}\ntariff: {file: tariffs/hourly.yaml}\n",
    "etc/web.pem": "public",
    "etc/tariffs/hourly.yaml": "prices: prices.csv",
    "etc/tariffs/prices.csv": "start,price per kWh\n2026-03-02T00:00Z,0.1\n2026-03-02T01:00Z,0.2\n",
    "shared/plant.yaml": PLANT,
    "state/accounts.json": "{}",
    "state/reports/2026-02.html": "February",
}


def tankwise(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def tree(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def add_samples(folder, start, count):
    with closing(open_store(folder)) as store:
        record(store, START + start, START + start + 10 * count)
        return len(stored(store))


@pytest.fixture
def site(tmp_path):
    path = written(tmp_path / "gateway", FILES | SECRETS)
    (path.parent / "mqtt.password").chmod(0o640)
    add_samples(tmp_path / "gateway/state", 0, 5)
    return path


@pytest.fixture
def backup(site, tmp_path):
    tankwise("backup", site, tmp_path / "backup")
    return tmp_path / "backup"


def test_version():
    assert tankwise("--version").stdout == f"tankwise {version('tankwise')}\n"


def test_check_goes_through_every_file_and_knows_the_shared_ones(tmp_path, monkeypatch):
    files = {name + ".yaml": f"name: {name}\ninclude: plant.yaml\n" for name in ("a", "b", "c")}
    files |= {"b.yaml": files["b.yaml"] + "mode: on", "d.yaml": "name: [a", "e.yaml": "include: a.yaml"}
    written(tmp_path, files | {"plant.yaml": PLANT + "tariff: {file: t.yaml}", "t.yaml": "energy: 0.1"})
    monkeypatch.chdir(tmp_path)
    result = tankwise("check", *sorted(Path().glob("*.yaml")))
    assert result.exit_code == 1
    assert result.stdout.endswith("Valid: 3 of 5 site files; mend b.yaml, d.yaml.\n")
    assert [line.split(": ")[0] for line in result.stderr.splitlines()] == [
        *("b.yaml:3", "b.yaml has 1 mistake.", "d.yaml:1", "d.yaml has 1 mistake."),
    ]
    assert "a.yaml:1: warning: name: e.yaml and a.yaml both have the id 'a'" in result.stdout
    assert tankwise("check", "a.yaml", "c.yaml", "./a.yaml").stdout.endswith("Valid: 2 of 2 site files.\n")


def test_a_backup_holds_no_secret_and_a_new_gateway_gets_the_rest(backup, tmp_path):
    assert not any(b"hush" in content for content in tree(backup).values())
    said = tankwise("restore", tmp_path / "new/etc/site.yaml", backup).stdout
    restored = {name: text for name, text in tree(tmp_path / "new").items() if not name.endswith((".db", ".bin"))}
    assert restored == {name: text.encode() for name, text in FILES.items()}
    assert all(name in said for name in SECRETS)
    assert add_samples(load_site(tmp_path / "new/etc/site.yaml").storage.folder, 100, 1) == 6


def test_secrets_go_along_when_asked_and_keep_their_mode(site, tmp_path):
    tankwise("backup", site, tmp_path / "backup", "--secrets")
    tankwise("restore", tmp_path / "new/etc/site.yaml", tmp_path / "backup")
    assert {name: (tmp_path / "new" / name).read_text() for name in SECRETS} == SECRETS
    assert (tmp_path / "new/etc/mqtt.password").stat().st_mode & 0o777 == 0o640
    assert (tmp_path / "backup").stat().st_mode & 0o777 == 0o700


def test_a_restore_keeps_what_it_replaces_and_can_be_undone(site, backup):
    state, plant = site.parents[1] / "state", site.parents[1] / "shared/plant.yaml"
    add_samples(state, 100, 3)
    written(state, {"reports/2026-03.html": "March"})
    site.write_text("name: [broken")
    plant.write_text(PLANT + "units: si")
    assert "plant.yaml is left as it is" in tankwise("restore", site, backup).stdout
    assert (site.read_text(), load_site(site).units) == (FILES["etc/site.yaml"], "si")
    assert site.with_name("site.yaml.before-restore-1").read_text() == "name: [broken"
    assert (add_samples(state, 0, 0), len(tree(state / "reports"))) == (5, 2)

    tankwise("restore", site, backup, "--shared")
    assert (plant.read_text(), plant.with_name("plant.yaml.before-restore-1").exists()) == (PLANT, True)
    tankwise("restore", site, state / "before-restore-1")
    assert add_samples(state, 0, 0) == 8


def newer_format(backup):
    with closing(sqlite3.connect(backup / "state.db")) as db:
        db.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda backup: (backup / "history.db").write_bytes(b""), "history.db: is damaged"),
        (lambda backup: (backup / "state.db").write_bytes(b"x" * 5000), "state.db: is damaged"),
        (lambda backup: (backup / "site/web.pem").write_text("x"), "web.pem: has changed"),
        (lambda backup: (backup / "site/web.pem").unlink(), "web.pem: No such file"),
        (lambda backup: (backup / "site.json").write_text("{"), "site.json: is damaged"),
        (shutil.rmtree, "is not a tankwise backup"),
        (newer_format, "from a newer tankwise"),
    ],
)
def test_a_bad_backup_changes_nothing(site, backup, spoil, cause):
    site.write_text(site.read_text() + "units: si")
    spoil(backup)
    before = tree(site.parents[1])
    with pytest.raises(InputError, match=cause):
        tankwise("restore", site, backup)
    assert tree(site.parents[1]) == before


def test_a_failure_at_the_last_step_puts_everything_back(site, backup, monkeypatch):
    site.write_text(site.read_text() + "units: si")
    before, rename = tree(site.parents[1]), Path.rename

    def failing(source, target):
        if target == site and ".restoring" in str(source):
            raise OSError(5, "Input/output error")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(InputError, match="nothing was restored"):
        tankwise("restore", site, backup)
    assert tree(site.parents[1]) == before


def test_a_running_daemon_and_another_site_are_refused(site, backup):
    with exclusive_use(site.parents[1] / "state"), pytest.raises(InputError, match="running daemon"):
        tankwise("restore", site, backup)
    site.write_text(site.read_text() + "id: other")
    with pytest.raises(InputError, match="backup of the site 'inn'"):
        tankwise("restore", site, backup)


@pytest.mark.parametrize("text", ["name: [broken", None])
def test_the_state_is_backed_up_whatever_has_become_of_the_site_file(site, tmp_path, text):
    site.write_text(text) if text else site.unlink()
    assert "site.yaml" in tankwise("backup", site, tmp_path / "b", "--state", site.parents[1] / "state").stderr
    tankwise("restore", tmp_path / "site.yaml", tmp_path / "b", "--state", tmp_path / "state")
    assert (add_samples(tmp_path / "state", 0, 0), (tmp_path / "site.yaml").exists()) == (5, bool(text))


def test_a_released_backup_is_restored(tmp_path):
    released = Path(__file__).parents[1] / "released" / "format-1"
    with tarfile.open(released / "hotel-folder.tar.xz") as archive:
        archive.extractall(tmp_path / "old", filter="data")
    said = tankwise("restore", released / "hotel.yaml", tmp_path / "old", "--state", tmp_path / "state").stdout
    assert "No site file was restored" in said
    with closing(open_store(tmp_path / "state")) as new, closing(open_store(tmp_path / "old")) as old:
        assert (stored_state(new), stored(new)) == (stored_state(old), stored(old))
        assert len(stored(new)) > 500
    assert (tmp_path / "state/accounts.json").read_bytes() == (tmp_path / "old/accounts.json").read_bytes()
