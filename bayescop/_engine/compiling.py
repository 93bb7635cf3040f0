"""Turning source text into C function pointers, through a cache on disk.

Every kernel has one C signature, ``void kernel(int64 *slots, double *memory)``. It is cached under
a hash of its source, of every module whose compiled functions it calls, and of the compiler.
Numba's own cache would miss an edit to a callee in another file, and would run a damaged entry.
"""

from __future__ import annotations

import hashlib
import json
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core import serialize
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.extending import is_jitted

from bayescop._engine import cache as disk

KERNEL_SIGNATURE = types.void(types.CPointer(types.int64), types.CPointer(types.float64))

# Every option of the compiler belongs here, where it is part of each kernel's hash.
_OPTIONS: dict[str, dict[str, Any]] = {
    "entry": {"error_model": "numpy", "fastmath": {"contract"}},
    "compiled": {
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz", "arcp"},
        "no_cpython_wrapper": True,
    },
    "inlined": {
        "error_model": "numpy",
        "fastmath": {"contract"},
        "forceinline": True,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    },
}

_lock = threading.RLock()
_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a loop over arrays, allowing its sums to be reordered so that they vectorise."""
    return numba.njit(**_OPTIONS["compiled"])(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a scalar function in the order written, for inlining into vectorised loops."""
    return numba.njit(**_OPTIONS["inlined"])(function)


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` before each kernel that is not in the cache yet is compiled."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def load_function(
    name: str, source: str, names: Mapping[str, Any], signature: Any = KERNEL_SIGNATURE
) -> Any:
    """Compile the function ``entry`` of `source`, which may use `names`, or load it from disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise OSError("bayescop cannot run without numba's compiler. Unset NUMBA_DISABLE_JIT.")
    modules = sorted(_modules_behind(names.values(), set()))
    text = "".join([source, str(signature), _compiler(), *map(_module_digest, modules)])
    stem = f"{name}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"
    with _lock:
        # Numba finds a cached function's globals by the name of its module.
        module = sys.modules.setdefault(stem, ModuleType(stem))
        if not hasattr(module, "function"):
            module.__dict__.update(names)
            exec(compile(source, f"<{stem}>", "exec"), module.__dict__)
            kinds = (signature.args, signature.return_type)
            function: Any = CFunc(module.entry, kinds, {}, dict(_OPTIONS["entry"]))
            function._cache = _CacheEntry(f"{stem}.nbc")
            function.compile()
            module.__dict__["function"] = function
        return module.function


class _CacheEntry:
    """One kernel's place on disk, with the two methods that numba asks of a cache."""

    def __init__(self, name: str) -> None:
        self.name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if content := disk.read(self.name):
            with suppress(Exception):
                return CompileResult._rebuild(context, *pickle.loads(content))
        if listener := _listener.get():
            listener()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Dynamic globals are addresses, which mean nothing to another process.
        with suppress(Exception):
            if not result.library.has_dynamic_globals:
                disk.write(self.name, serialize.dumps(result._reduce()))


@cache
def _compiler() -> str:
    """Describe all that decides a kernel's machine code, other than its source."""
    versions = [sys.implementation.cache_tag, *(m.__version__ for m in (numba, llvmlite, np))]
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = [getattr(numba.config, name, None) for name in ("OPT", "BOUNDSCHECK", "USING_SVML")]
    return json.dumps([versions, processor, repr(settings), _OPTIONS], default=sorted)


def _modules_behind(values: Any, found: set[str]) -> set[str]:
    """Add to `found` the modules of the compiled functions in `values`, and of their callees."""
    for value in values:
        if is_jitted(value) and value.__module__ not in found:
            found.add(value.__module__)
            _modules_behind(list(value.py_func.__globals__.values()), found)
    return found


@cache
def _module_digest(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None)
    content = Path(path).read_bytes() if path else os.urandom(16)
    return hashlib.sha256(content).hexdigest()
