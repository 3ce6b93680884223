"""Compiles kernels: serial, free of the GIL, and cached on disk wherever that is possible.

Reach a kernel through its module, never through a pickle, which loses the cache. A kernel calls
only kernels of its own file, because numba does not notice a change in another one.
"""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, event
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache can be written.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    return _compile(function)


def inlined_kernel(function: F) -> F:
    """A part of a kernel's inner loop, where passing arrays would cost more than the work."""
    return _compile(function, forceinline=True)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be regrouped into SIMD lanes, the same way on every call."""
    return _compile(function, fastmath={"reassoc", "nnan", "nsz"})


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """In a kernel, asks for the memory at an address, and does not wait for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        flag, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [builder.inttoptr(arguments[0], pointer), flag(0), flag(2), flag(1)])

    return types.void(types.intp), generate


class _Announcer(event.Listener):
    announced = False

    def on_start(self, event: Any) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("ksieve"):
            self.announced = True
            logging.getLogger("ksieve").info("compiling kernels; later runs reuse them")

    def on_end(self, event: Any) -> None:
        pass


def announcing_compilation() -> AbstractContextManager[Any]:
    """Within it, the first kernel that must be compiled says so in the log."""
    return event.install_listener("numba:compile", _Announcer())
