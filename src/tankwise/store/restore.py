"""Puts a backup back. Whatever it replaces is kept, and a failure leaves everything as it was."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from tankwise.inputs.errors import InputError
from tankwise.store.backup import OTHER_FILES, SECRET_FILES, copy_files, reports_in
from tankwise.store.database import COMPANIONS
from tankwise.store.schema import HISTORY, STATE, Schema
from tankwise.store.site_copy import Contents, KeptFile
from tankwise.store.spool import SPOOL_FILE

ASIDE = "before-restore"
# These belong together, so each goes aside even where the backup has none to put in its place.
_STORE_FILES = (*(schema.file + suffix for schema in (STATE, HISTORY) for suffix in COMPANIONS), SPOOL_FILE)


@dataclass
class Restored:
    state_aside: Path | None = None
    written: list[tuple[Path, Path | None]] = field(default_factory=list)  # each site file, and where the old one is
    left: list[tuple[Path, Path]] = field(default_factory=list)  # each shared file that differs, and the backup's


def check_is_backup(backup: Path) -> None:
    for schema in (STATE, HISTORY):
        if not os.access(backup / schema.file, os.R_OK):
            raise InputError(f"is not a tankwise backup that this user can read: it has no {schema.file}", backup)


def restore(backup: Path, folder: Path, site_file: Path, contents: Contents | None, shared: bool = False) -> Restored:
    """The caller holds the state folder. It stays the same folder, since it may be a mount."""
    if backup.samefile(folder):
        raise InputError("is the state folder itself; name a backup", backup)
    done = Restored()
    try:
        with ExitStack() as scratch:
            moves = _state_moves(backup, folder, scratch, done)
            for number, file in enumerate(contents.files if contents else ()):
                target = site_file.parent / file.path if number else site_file
                if not _holds(target, content := file.content(backup)):
                    if file.shared and target.exists() and not shared:
                        done.left.append((target, backup / file.copy_at))
                    else:
                        moves += _site_moves(file, content, target, scratch, done)
            os.sync()  # so that a power cut cannot leave an empty file under the old one's name
            _move_all(moves)
    except OSError as error:
        raise InputError(f"{error.strerror}, so nothing was restored", error.filename or folder) from error
    return done


def _state_moves(backup: Path, folder: Path, scratch: ExitStack, done: Restored) -> list[tuple[Path, Path]]:
    ready = Path(scratch.enter_context(tempfile.TemporaryDirectory(prefix=".restoring-", dir=folder)))
    copy_files((*_STORE_FILES, *OTHER_FILES, *SECRET_FILES, *reports_in(backup)), backup, ready)
    for schema in (STATE, HISTORY):
        _check_database(ready, schema, backup)
    names = [str(path.relative_to(ready)) for path in ready.rglob("*") if path.is_file()]
    for name in names:
        _give_to_owner_of(ready / name, folder)
    old = [name for name in dict.fromkeys((*_STORE_FILES, *names)) if (folder / name).exists()]
    aside = _free_name(folder / ASIDE)
    done.state_aside = aside if old else None
    return [*((folder / name, aside / name) for name in old), *((ready / name, folder / name) for name in names)]


def _check_database(ready: Path, schema: Schema, backup: Path) -> None:
    try:
        with closing(sqlite3.connect(ready / schema.file)) as db:
            ((verdict,), (version,)) = (
                db.execute(f"PRAGMA {p}").fetchone() for p in ("quick_check(1)", "user_version")
            )
    except sqlite3.Error as error:
        verdict, version = str(error), 0
    if version > len(schema.migrations):
        raise InputError("is from a newer tankwise, so nothing was restored; upgrade first", backup / schema.file)
    if verdict != "ok" or not version:
        cause = "it is empty" if verdict == "ok" else " ".join(verdict.split())
        raise InputError(f"is damaged, so nothing was restored: {cause}", backup / schema.file)


def _site_moves(
    file: KeptFile, content: bytes, target: Path, scratch: ExitStack, done: Restored
) -> list[tuple[Path, Path]]:
    target = target.resolve() if target.is_symlink() else target
    target.parent.mkdir(parents=True, exist_ok=True)
    ready = Path(scratch.enter_context(tempfile.TemporaryDirectory(prefix=".restoring-", dir=target.parent))) / "file"
    ready.write_bytes(content)
    _give_to_owner_of(ready, target if target.exists() else target.parent)
    ready.chmod(file.mode & 0o777)
    with suppress(LookupError, PermissionError):  # the service reads its secrets by their group
        shutil.chown(ready, group=file.group or os.getgid())
    aside = _free_name(target.with_name(f"{target.name}.{ASIDE}")) if target.exists() else None
    done.written.append((target, aside))
    return [*([(target, aside)] if aside else []), (ready, target)]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    with ExitStack() as undo:
        for source, target in moves:
            for parent in _missing_folders(target):
                parent.mkdir(0o750)
                undo.callback(parent.rmdir)
                _give_to_owner_of(parent, parent.parent)
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()


def _missing_folders(path: Path) -> Iterator[Path]:
    return (parent for parent in reversed(path.parents) if not parent.exists())


def _give_to_owner_of(path: Path, other: Path) -> None:
    if os.geteuid() == 0:  # under sudo, the state must still belong to the service
        owner = other.stat()
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _free_name(stem: Path) -> Path:
    return next(path for number in count(1) if not os.path.lexists(path := Path(f"{stem}-{number}")))
