"""Everything that a program can rely on, as one line each."""

import inspect
from dataclasses import fields, is_dataclass
from typing import Literal, get_args, get_origin

import npe2
import typer
from pydantic import BaseModel

import napari_nonlocal as nl
from napari_nonlocal.cli.main import _build_app
from napari_nonlocal.methods.registry import METHODS

REQUIRES = " requires "


def surface():
    return sorted({*_python(), *_methods(), *_command(), *_plugin()})


def _python():
    for name in nl.__all__:
        thing = getattr(nl, name)
        yield f"nl.{name}"
        if not inspect.isclass(thing):
            yield from _arguments(f"nl.{name}", thing)
        elif issubclass(thing, Exception):
            yield from (f"nl.{name} is a {base.__name__}" for base in thing.__mro__[1:-2])
        else:
            yield from _members(f"nl.{name}", thing)


def _members(name, kind):
    members = {member for member in dir(kind) if not hasattr(BaseModel, member)}
    if is_dataclass(kind):  # the others are only returned, or take settings
        members |= {field.name for field in fields(kind)}
        yield from _arguments(name, kind)
    for member in (member for member in members if not member.startswith("_")):
        yield f"{name}.{member}"
        if inspect.isroutine(getattr(kind, member, None)):
            yield from _arguments(f"{name}.{member}", getattr(kind, member))


def _arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        yield f"{name} takes {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} at position {position}"
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD:
            yield f"{name}{REQUIRES}{parameter.name}"


def _methods():
    for name, method in METHODS.items():
        yield f"method {name} is nl.{method.__name__}"
        yield from (f"method {name} has the map {entry}" for entry in method._maps())
        for setting, field in method.model_fields.items():
            yield f"method {name} has {setting} = {field.default!r}"
            for choice in _choices(field.annotation):
                yield f"method {name} allows {setting} = {choice!r}"


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _command():
    for name, command in typer.main.get_command(_build_app(["run"])).commands.items():
        for parameter in command.params:
            for word in (*parameter.opts, *parameter.secondary_opts):
                alone = " alone" if getattr(parameter, "is_flag", False) else ""
                yield f"nl-denoise {name} takes {word}{alone}"
            if parameter.required:
                yield f"nl-denoise {name}{REQUIRES}{parameter.opts[0]}"


def _plugin():
    offered = npe2.PluginManifest.from_distribution("napari-nonlocal").contributions
    yield from (f"napari command {command.id}" for command in offered.commands)
    yield from (f"napari widget {widget.display_name}" for widget in offered.widgets)
    yield from (f"napari sample {sample.key}" for sample in offered.sample_data)
    for reader in offered.readers:
        yield from (f"napari reads {pattern}" for pattern in reader.filename_patterns)
    for writer in offered.writers:
        yield from (f"napari writes {ending}" for ending in writer.filename_extensions)
