"""The base of every block of keys in a file that users write."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from contextvars import ContextVar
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
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails

from tankwise.inputs.document import Place
from tankwise.inputs.errors import suggest

# Of the section being validated. Pydantic does not hand over the fields that passed when another has failed.
_valid_fields: ContextVar[dict[str, Any]] = ContextVar("valid_fields")


class Section(BaseModel):
    """Keys take any letter case, and an unknown one is refused with the likely spelling."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    def mistakes(self) -> Iterable[tuple[Place, str]]:
        """Mistakes that involve several keys, as (place within this section, cause)."""
        return ()

    @field_validator("*")
    @classmethod
    def _note_valid(cls, value: Any, info: ValidationInfo) -> Any:
        _valid_fields.get()[info.field_name or ""] = value
        return value

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        names = {field.alias or name: name for name, field in cls.model_fields.items()}
        found: list[tuple[Place, str]] = []
        misspelt: set[str] = set()
        if isinstance(data, dict):
            given, data = data, {}
            for key, value in given.items():
                if (folded := str(key).lower()) not in names:
                    hint = suggest(folded, names)
                    found.append(((key,), f"unknown key{hint}"))
                    misspelt.update(known for known in names if f"'{known}'" in hint)
                elif folded in data:
                    found.append(((key,), "is given twice"))
                elif value is not None:  # a key left empty takes its default
                    data[folded] = value
            misspelt -= set(data)
        errors: list[Any] = []
        valid: dict[str, Any] = {}
        outer = _valid_fields.set(valid)
        try:
            section = validate(data)
        except ValidationError as failure:
            errors = failure.errors()
        finally:
            _valid_fields.reset(outer)
        if not (errors or misspelt):
            found += section.mistakes()
        elif all(error["loc"] for error in errors):
            doubtful = misspelt.union(error["loc"][0] for error in errors)
            found += cls._mistakes_among(valid, [names[key] for key in doubtful])
        if found or errors:
            _fail(cls.__name__, [e for e in errors if not (e["type"] == "missing" and e["loc"][0] in misspelt)], found)
        return section

    @classmethod
    def _mistakes_among(cls, valid: dict[str, Any], doubtful: list[str]) -> Iterator[tuple[Place, str]]:
        """The mistakes between keys that come to light before a check needs one of the doubtful ones."""
        partial = cls.model_construct(**valid)
        for name in doubtful:
            vars(partial).pop(name, None)
        with suppress(AttributeError):
            yield from partial.mistakes()


def _fail(title: str, errors: list[Any], found: Iterable[tuple[Place, str]]) -> NoReturn:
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
