"""Passwords and tokens, which the site file names but never holds."""

import os
from collections.abc import Iterable
from typing import Any

from pydantic import model_validator

from tankwise.inputs.document import Place
from tankwise.inputs.errors import InputError
from tankwise.inputs.section import RelativePath, Section
from tankwise.inputs.text import read_text


class Secret(Section):
    env: str | None = None
    file: RelativePath | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_literal(cls, data: Any) -> Any:
        if not isinstance(data, dict | Secret):
            raise ValueError("keep secrets out of the site file: write {env: NAME} or {file: PATH}")
        return data

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        if (self.env is None) == (self.file is None):
            yield (), "give either 'env' or 'file'"

    def reveal(self) -> str:
        value = read_text(self.file).strip() if self.file else os.environ.get(self.env or "", "")
        if not value:
            raise InputError("is empty" if self.file else f"the environment variable {self.env} is not set", self.file)
        return value
