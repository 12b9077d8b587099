"""Why a file cannot be read: the file itself, its version, or the library that reads it."""

import errno
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_nonlocal.kernels.machine.interrupt import Cancelled

_OWN_PACKAGE = __name__.partition(".")[0]
_PACKAGE_NAMES = {"PIL": "pillow"}  # where the name to install is not the one to import
_NOT_THE_FILE = PermissionError, MemoryError, Cancelled


class UnreadableError(ValueError):
    """A file is damaged, or not of a kind that can be read."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file and the cause in whatever error its format's library raises."""
    try:
        yield
    except (UnreadableError, *_NOT_THE_FILE):
        raise
    except Exception as error:
        raise UnreadableError(_explained(path, error)) from error


@contextmanager
def dispensable(path: Path, what: str, warnings: list[str]) -> Iterator[None]:
    """For metadata that the pixels are good without. A failure becomes one of the `warnings`."""
    try:
        yield
    except _NOT_THE_FILE:
        raise
    except Exception as error:
        if (text := f"{path.name}: {what} could not be read ({_named(error)}).") not in warnings:
            warnings.append(text)


def _explained(path: Path, error: Exception) -> str:
    if library := _library_being_imported(error):
        return (
            f"Reading {path} needs the package {library}, which is installed but fails to import "
            f"({_named(error)}). Repair it with: pip install --upgrade --force-reinstall {library}"
        )
    if isinstance(error, ModuleNotFoundError):
        name = _package(str(error.name))
        return (
            f"Reading {path} needs the package {name}. Install it with: pip install {name}\n"
            'For all formats: pip install "napari-nonlocal[formats]"'
        )
    if isinstance(error, ImportError | AttributeError | TypeError):
        return (
            f"Cannot read {path}: the library for its format failed ({_named(error)}). "
            "The file may be damaged, or may need another version of the library."
        )
    if isinstance(error, NotImplementedError):
        return f"Cannot read {path}: the library for its format does not support it ({error})."
    if isinstance(error, FileNotFoundError) or _is_from_the_system(error):
        return f"Cannot read {path}: {error}"
    return (
        f"Cannot read {path}: it is truncated, corrupt, or not what its name says "
        f"({str(error) or type(error).__name__})."
    )


def _library_being_imported(error: Exception) -> str | None:
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    modules = (one.f_globals["__name__"] for one in frames if one.f_code.co_name == "<module>")
    return next((name for name in map(_package, modules) if name != _OWN_PACKAGE), None)


def _package(module: str) -> str:
    name = module.partition(".")[0]
    return _PACKAGE_NAMES.get(name, name)


def _is_from_the_system(error: Exception) -> bool:
    """As when a network drive fails. A seek to a damaged offset is an invalid argument."""
    is_plain = isinstance(error, OSError) and type(error).__module__ == "builtins"
    return is_plain and getattr(error, "errno", None) not in (None, errno.EINVAL)


def _named(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def truncated(path: Path) -> UnreadableError:
    return UnreadableError(f"{path} is truncated: it ends before its last frame does.")


def no_image(path: Path, detail: str = "") -> UnreadableError:
    return UnreadableError(f"{path} holds no image{detail and ': '}{detail}.")


def too_new(path: Path, kind: str, version: object, package: str) -> UnreadableError:
    return UnreadableError(
        f"{path} is version {version} of {kind}, which is newer than this release can read. "
        f"Try: pip install --upgrade {package}"
    )
