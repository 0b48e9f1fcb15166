"""The base of every block of keys in a file that users write."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, NoReturn, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import InitErrorDetails

from tankwise.inputs.document import Place
from tankwise.inputs.errors import suggest


class Section(BaseModel):
    """Keys take any letter case, and an unknown one is refused with the likely spelling."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        """Mistakes that involve several keys, as (place within this section, cause)."""
        return ()

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        found: list[tuple[Place, str | Exception]] = []
        misspelt: set[str] = set()
        if isinstance(data, dict):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            given, data = data, {}
            for key, value in given.items():
                if (folded := str(key).lower()) not in keys:
                    hint = suggest(folded, keys)
                    found.append(((key,), f"unknown key{hint}"))
                    misspelt.update(known for known in keys if f"'{known}'" in hint)
                elif folded in data:
                    found.append(((key,), "is given twice"))
                elif value is not None:  # a key left empty takes its default
                    data[folded] = value
        errors: list[Any] = []
        try:
            section = validate(data)
            if not found:
                found.extend(section.mistakes())
        except ValidationError as failure:
            errors = [e for e in failure.errors() if not (e["type"] == "missing" and e["loc"][0] in misspelt)]
        if found or errors:
            _fail(cls.__name__, errors, found)
        return section


def _fail(title: str, errors: list[Any], found: Iterable[tuple[Place, str | Exception]]) -> NoReturn:
    ours = [
        InitErrorDetails(type="value_error", loc=place, input=None, ctx={"error": ValueError(cause)})
        for place, cause in found
    ]
    raise ValidationError.from_exception_data(title, [*errors, *ours])


def _beside_document(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / str(path).replace("\\", "/")).absolute()


def _one_or_many(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


RelativePath = Annotated[Path, AfterValidator(_beside_document)]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
OneOrMany = BeforeValidator(_one_or_many)
