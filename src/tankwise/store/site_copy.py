"""The site's own files within a backup, and the list that says where each belongs."""

import grp
import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from tankwise.inputs.document import Document, read_document
from tankwise.inputs.errors import InputError
from tankwise.inputs.paths import paths_in
from tankwise.site.files import ENVIRONMENT_FILE, SiteFile, site_files
from tankwise.site.load import site_from
from tankwise.site.storage import Storage
from tankwise.store.store import state_folder_of

LIST_FILE = "site.json"


class KeptFile(BaseModel):
    path: Path  # from the site file's folder, unless the site names it in full
    copy_at: Path  # within the backup
    sha256: str
    mode: int  # kept here, since a memory stick keeps neither
    group: str | None

    @property
    def shared(self) -> bool:
        return _leads_outside(self.path)

    def content(self, backup: Path) -> bytes:
        content = (backup / self.copy_at).read_bytes()
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise InputError("has changed since the backup was made, so nothing was restored", backup / self.copy_at)
        return content


class Contents(BaseModel):
    format: Literal[1] = 1
    site_id: str | None = None  # None where the site file had mistakes
    storage_folder: str | None = None  # as the site file gives it
    files: list[KeptFile] = []  # the site file first
    secrets_left_out: list[Path] = []

    def state_folder(self, site_file: Path) -> Path | None:
        storage = Storage.model_validate({"folder": self.storage_folder}, context={"folder": site_file.parent})
        return state_folder_of(storage, self.site_id) if self.site_id else None


@dataclass
class SiteCopy:
    """What a backup is to hold of a site. A site file with mistakes is kept too, with what can be found from it."""

    site_file: Path
    secrets: bool = False
    contents: Contents = field(default_factory=Contents)
    notes: list[str] = field(default_factory=list)

    def write(self, backup: Path) -> None:
        home = self.site_file.absolute().parent
        for file in self._files():
            path = file.path.absolute()
            named = path.relative_to(home) if path.is_relative_to(home) else path
            try:
                content = None if file.secret and not self.secrets else _plain_file(path)
            except OSError as error:
                self.notes.append(f"{file.path} is left out, since it cannot be read: {error.strerror}.")
            else:
                # A certificate's file may hold its key too.
                if content is None or (b"PRIVATE KEY-----" in content and not self.secrets):
                    self.contents.secrets_left_out.append(named)
                else:
                    self._keep(path, named, content, backup)
            if not self.contents.files:  # without the site file, the rest has no place
                return
        (backup / LIST_FILE).write_text(self.contents.model_dump_json(indent=1), encoding="utf-8")

    def _files(self) -> Sequence[SiteFile]:
        files = [SiteFile(self.site_file)]
        try:
            document = read_document(self.site_file)
            files = site_files(document)
            self.contents.site_id, self.contents.storage_folder = site_from(document).id, _storage_folder(document)
        except InputError as error:
            self.notes.append(f"The site file has mistakes, so the backup may lack files that it names:\n{error}")
        if (environment := self.site_file.with_name(ENVIRONMENT_FILE)).exists():
            files.append(SiteFile(environment, secret=True))
        return files

    def _keep(self, path: Path, named: Path, content: bytes, backup: Path) -> None:
        kept = self.contents.files
        copy_at = Path("shared", f"{len(kept)}-{named.name}") if _leads_outside(named) else "site" / named
        (backup / copy_at).parent.mkdir(parents=True, exist_ok=True)
        (backup / copy_at).touch(0o600)
        (backup / copy_at).write_bytes(content)
        status, group = path.stat(), None
        with suppress(KeyError):
            group = grp.getgrgid(status.st_gid).gr_name
        digest = hashlib.sha256(content).hexdigest()
        kept.append(KeptFile(path=named, copy_at=copy_at, sha256=digest, mode=status.st_mode & 0o777, group=group))


def read_contents(backup: Path) -> Contents | None:
    """None for a backup of the state alone."""
    try:
        contents = Contents.model_validate_json((backup / LIST_FILE).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", backup / LIST_FILE) from None
    except ValidationError:
        cause = "is damaged, or from a newer tankwise; --no-site restores the state alone"
        raise InputError(cause, backup / LIST_FILE) from None
    return contents if contents.files else None


def _leads_outside(path: Path) -> bool:
    return path.is_absolute() or ".." in path.parts


def _plain_file(path: Path) -> bytes:
    if os.path.lexists(path) and not path.is_file():
        raise OSError(0, "it is not a plain file")
    return path.read_bytes()


def _storage_folder(document: Document) -> str | None:
    return paths_in(document.data).get(("storage", "folder"))
