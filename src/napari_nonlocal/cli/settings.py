"""The options that derive from the methods and the noise models."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, Literal, TypeVar, get_origin

from typer import Option

from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.settings import described, from_text, suggest
from napari_nonlocal.methods.registry import METHODS, method_named
from napari_nonlocal.noise.models import MODELS, NoiseModel

Command = TypeVar("Command", bound=Callable[..., None])


def with_method_settings(command: Command) -> Command:
    """Replace the command's **settings by one option for each setting of any method."""
    owners: dict[str, list[type[Method]]] = {}
    for method in METHODS.values():
        for name in method.model_fields:
            owners.setdefault(name, []).append(method)
    *own, _ = inspect.signature(command).parameters.values()
    # The sort is stable, so shared settings come first, and then each method's in its own order.
    names = sorted(owners, key=lambda name: -len(owners[name]))
    parameters = [*own, *(_parameter(name, owners[name]) for name in names)]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _parameter(name: str, methods: list[type[Method]]) -> inspect.Parameter:
    declared = methods[0].model_fields[name]
    text = described(declared)
    if len({method.model_fields[name].description for method in methods}) > 1:
        text = text.partition(" Automatic:")[0]
    is_flag = declared.annotation is bool
    option = Option(
        help=text,
        rich_help_panel=_panel(name, methods),
        metavar="" if is_flag else _placeholder(declared.annotation),
        show_default=False,
    )
    kind: Any = bool | None if is_flag else str | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _panel(name: str, methods: list[type[Method]]) -> str | None:
    if len(methods) < len(METHODS):
        return f"Settings of {', '.join(method.name for method in methods)}"
    return None if name == "strength" else "Settings of every method"


def _placeholder(annotation: Any) -> str:
    return {Literal: "NAME", tuple: "LIST"}.get(get_origin(annotation), "NUMBER")


def chosen_method(name: str | None, from_recipe: Method, settings: dict[str, Any]) -> Method:
    kind = method_named(name) if name else type(from_recipe)
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given.keys() - kind.model_fields.keys():
        owners = " or ".join(other.name for other in METHODS.values() if key in other.model_fields)
        raise ValueError(f"--{key.replace('_', '-')} is for --method {owners}, not {kind.name}.")
    base = from_recipe if isinstance(from_recipe, kind) else kind()
    return base._with(**{key: from_text(kind, key, value) for key, value in given.items()})


def parse_noise(text: str) -> NoiseModel | None:
    """From "measure", or such as "gaussian:20" and "poisson-gaussian:2,100,3"."""
    name, _, numbers = text.lower().partition(":")
    if name == "measure":
        return None
    if name not in MODELS:
        raise ValueError(f"--noise has no model {name!r}: {suggest(name, [*MODELS, 'measure'])}.")
    values = numbers.split(",")
    names = [field.name for field in fields(MODELS[name]) if not field.kw_only]
    try:
        parameters = dict(zip(names, map(float, values), strict=True))
    except ValueError:
        raise ValueError(f"--noise {text} should read {name}:{','.join(names).upper()}.") from None
    return MODELS[name](**parameters)  # type: ignore[arg-type]
