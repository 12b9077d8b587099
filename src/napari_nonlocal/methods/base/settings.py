"""Frozen, validated settings whose errors name the setting, and whose help lists them."""

import difflib
import textwrap
from inspect import Parameter, Signature, cleandoc
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo


def _require_odd(size: int) -> int:
    if size % 2 == 0:
        raise ValueError("it must be odd, so that it has a centre pixel")
    return size


OddSize = Annotated[int, AfterValidator(_require_odd)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            problems = (_explain(type(self), problem) for problem in error.errors())
            raise ValueError(f"{type(self).__name__}: {'; '.join(problems)}.") from None


def _explain(settings: type[Settings], problem: Any) -> str:
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not problem["loc"]:
        return message.rstrip(".")
    name = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        return f"there is no setting {name!r} ({suggest(name, list(settings.model_fields))})"
    if problem["type"] == "missing":
        return f"{name} is missing"
    return f"{name}={problem['input']!r} is not valid: {message.rstrip('.')}"


def from_text(settings: type[Settings], name: str, value: Any) -> Any:
    """Prepare typed text for validation: split lists, and take nothing to mean automatic."""
    if not isinstance(value, str):
        return value
    is_automatic = value.strip().lower() in ("", "auto", "automatic")
    if get_origin(settings.model_fields[name].annotation) is tuple:
        return [] if is_automatic else value.replace(",", " ").split()
    return None if is_automatic else value.strip()


def described(field: FieldInfo) -> str:
    """Return a setting's description, with its choices if it has such."""
    if get_origin(field.annotation) is not Literal:
        return field.description or ""
    return f"{field.description} One of {', '.join(get_args(field.annotation))}."


def wrapped(text: str) -> str:
    return textwrap.fill(text, 88, initial_indent="    ", subsequent_indent="    ")


def document(settings: type[Settings], notes: str) -> None:
    """Give `help` the signature and the parameters that the fields declare, and some notes."""
    parameters, lines = [], ["Parameters", "----------"]
    for name, field in settings.model_fields.items():
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=field.default))
        default = "automatic" if field.default in (None, ()) else repr(field.default)
        lines += [f"{name} : default {default}", wrapped(described(field))]
    settings.__signature__ = Signature(parameters)
    summary, heading, rest = cleandoc(settings.__doc__ or "").partition("\n\nReferences\n")
    sections = [summary, "", *lines, "", "Notes", "-----", notes]
    settings.__doc__ = "\n".join(sections) + heading + rest


def suggest(wrong: str, choices: list[str]) -> str:
    """Write the end of an error message about an unknown name."""
    close = difflib.get_close_matches(wrong.lower(), choices, n=1)
    listed = f"choose from {', '.join(choices)}"
    return f"did you mean {close[0]!r}? Otherwise {listed}" if close else listed
