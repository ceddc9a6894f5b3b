"""What the parts of a paradigm file share: strict keys, and mistakes that know their place."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from manyways_pipelines.errors import suggest


class MistakeError(ValueError):
    """A mistake at the keys `at`, below the part that is being checked."""

    def __init__(self, message: str, *at: Any) -> None:
        super().__init__(message)
        self.at = at


def label_of(value: Any) -> int | float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise MistakeError(f"{value!r} is no label. Give a number or text, in quotes if need be.")
    return value


def known(name: Any, valid: Iterable[Any], kind: str, *at: Any) -> None:
    if name not in (valid := list(valid)):
        hint = suggest(str(name), map(str, valid)) if valid else "The paradigm defines none."
        raise MistakeError(f'There is no {kind} "{name}". {hint}', *at)


Label = Annotated[int | float | str, PlainValidator(label_of)]
Seconds = Annotated[float, Field(gt=0)]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_other_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise MistakeError(f"Give a mapping, with keys from: {', '.join(cls.model_fields)}.")
        for key in given:
            known(key, cls.model_fields, "key", key)
        return given
