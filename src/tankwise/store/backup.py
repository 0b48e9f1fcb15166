"""A consistent copy of a state folder, made while the daemon runs. The copy is a state folder itself."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from tankwise.inputs.errors import InputError
from tankwise.store.database import Database
from tankwise.store.schema import HISTORY, STATE
from tankwise.store.site_copy import SiteCopy
from tankwise.store.spool import SPOOL_FILE, Spool, read_spool

OTHER_FILES = ("accounts.json", "timers.json")
SECRET_FILES = ("web-certificate.pem", "web-key.pem")  # self-signed, and made anew where they are missing


def reports_in(folder: Path) -> list[str]:
    return [str(path.relative_to(folder)) for path in folder.glob("reports/*.html")]


def back_up(folder: Path, target: Path, site: SiteCopy | None = None) -> int:
    """Returns the copy's size in bytes. `target` appears only once it is complete and checked."""
    try:
        if not (folder / STATE.file).exists() and not (folder / SPOOL_FILE).exists():
            raise InputError("holds no tankwise data; name the folder with --state", folder)
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError("exists already; name a new folder, so that no backup is overwritten", target)
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{target.name}-", dir=target.parent) as scratch:
            unfinished = Path(scratch) / "copy"
            unfinished.mkdir(mode=0o700)
            _copy(folder, unfinished, secrets=bool(site and site.secrets))
            if site:
                site.write(unfinished)
            for path in _files_in(unfinished):
                with path.open("rb") as file:
                    os.fsync(file.fileno())
            unfinished.rename(target)
        return sum(path.stat().st_size for path in _files_in(target))
    except OSError as error:
        raise InputError(f"the backup failed: {error.strerror}", error.filename or target) from error


def _files_in(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _copy(folder: Path, copy: Path, secrets: bool) -> None:
    spooled = read_spool(folder)  # first: whatever leaves it meanwhile is in SQLite by then
    with closing(Spool(copy)) as spool:
        spool.write(spooled)
    for schema in (STATE, HISTORY):
        source = Database(folder, schema)
        try:
            with source.reading() as db, closing(sqlite3.connect(copy / schema.file)) as duplicate:
                db.backup(duplicate)
                (verdict,) = duplicate.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.Error as error:
            raise InputError(f"cannot be copied: {error}", source.path) from error
        if verdict != "ok":
            raise InputError(f"is damaged, so no backup was made: {' '.join(verdict.split())}", source.path)
    copy_files((*OTHER_FILES, *reports_in(folder), *(SECRET_FILES if secrets else ())), folder, copy)


def copy_files(names: Iterable[str], folder: Path, copy: Path) -> None:
    """Those that exist."""
    for name in names:
        if (folder / name).exists():
            (copy / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(folder / name, copy / name)
            (copy / name).chmod(0o600 if name in ("accounts.json", *SECRET_FILES) else 0o644)
