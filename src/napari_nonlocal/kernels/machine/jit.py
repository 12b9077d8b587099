"""The one way in which a loop is compiled: serial, without the GIL, and cached if possible."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counting in their inner loops.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _WithoutCompiler:
    """numba's context, as loading from the cache needs it.

    numba would first import its whole compiler, which takes longer than denoising a small image.
    It still does so before it compiles anything.
    """

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        pass


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable, so there is nowhere to cache
        return cast(Function, numba.njit(**_OPTIONS)(function))
    with suppress(AttributeError):  # the cache is numba's own affair, and may change
        load = compiled._cache.load_overload
        compiled._cache.load_overload = lambda types, at: load(types, _WithoutCompiler(at))
    return cast(Function, compiled)


@contextmanager
def on_first_compile(announce: Callable[[], object]) -> Iterator[None]:
    """Call `announce` once, if a kernel has to be compiled because it is not in the cache."""
    pending = [announce]

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            with suppress(IndexError):
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def called(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """Compile a function that becomes part of the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))
