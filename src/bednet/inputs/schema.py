"""Checks a document against a pydantic schema, and reports the first fault at its line."""

import math
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from bednet.errors import InputError, shortened, suggestion
from bednet.inputs.document import Document
from bednet.inputs.expression import constant


class Section(BaseModel):
    """A mapping in a user's file. Unknown keys are refused, and a key left empty counts as absent."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in known:
                hint = suggestion(key, known)
                if data[key] is None:
                    hint = "Inside { }, a comma ends a value: write decimals with a point, and quote text with commas."
                raise PydanticCustomError("unknown_key", "unknown key", {"key": key, "hint": hint})
        return {key: value for key, value in data.items() if value is not None}


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _formula(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("expected a number or an expression")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("expected a finite number")
    return str(value)


def _number(value: Any) -> float:
    return constant(_formula(value))


def shorthand(key: str) -> BeforeValidator:
    """Lets `name: value` stand for `name: {key: value}`."""
    return BeforeValidator(lambda value: value if isinstance(value, dict | BaseModel) else {key: value})


Text = Annotated[str, BeforeValidator(_text)]
Formula = Annotated[str, BeforeValidator(_formula)]  # the text of an expression, parsed once its names are known
Number = Annotated[float, BeforeValidator(_number)]  # finite; `1/360.3` is a number

SectionT = TypeVar("SectionT", bound=BaseModel)


def validate(schema: type[SectionT], document: Document) -> SectionT:
    if document.data is None:
        raise InputError("the file is empty", document.place())
    try:
        return schema.model_validate(document.data)
    except ValidationError as error:
        raise _explain(error.errors()[0], document) from None


def _explain(fault: Any, document: Document) -> InputError:
    keys, context = fault["loc"], fault.get("ctx", {})
    typed = [keys[i] for i in range(len(keys)) if keys[: i + 1] in document.lines]
    path = ".".join(shortened(key) for key in typed if isinstance(key, str))
    where = f" in '{path}'" if path else ""
    place = document.place(*keys)
    if fault["type"] == "unknown_key":
        key = context["key"]
        return InputError(f"unknown key '{shortened(key)}'{where}", document.place(*keys, key), context["hint"])
    if fault["type"] == "missing":
        return InputError(f"missing key '{keys[-1]}'{where}", place)
    if isinstance(inner := context.get("error"), InputError):
        return InputError(inner.cause + where, place, inner.hint)
    if fault["type"] in ("model_type", "dict_type"):
        return InputError(f"expected 'key: value' entries{where}", place, "A colon needs a space after it.")
    message = str(inner) if inner else fault["msg"].replace("Input should be", "expected").replace("Tuple", "the list")
    return InputError(message[:1].lower() + message[1:] + where, place)
