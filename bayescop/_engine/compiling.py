"""Turning source text into C function pointers, through a cache on disk.

Every kernel has one C signature, ``void kernel(int64 *slots, double *memory)``. Its source is
written to a file named by a hash of the text and of every module whose compiled functions it
calls, because numba's own cache misses an edit to a callee in another file.
"""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import platformdirs
from numba import types
from numba.extending import is_jitted

KERNEL_SIGNATURE = types.void(types.CPointer(types.int64), types.CPointer(types.float64))

_lock = threading.RLock()
_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a loop over arrays, allowing its sums to be reordered so that they vectorise."""
    flags = {"contract", "reassoc", "nsz", "arcp"}
    return numba.njit(error_model="numpy", fastmath=flags, no_cpython_wrapper=True)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a scalar function in the order written, for inlining into vectorised loops."""
    options = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(fastmath={"contract"}, no_cfunc_wrapper=True, **options)(function)  # type: ignore[call-overload]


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
    modules = sorted(_modules_behind(names.values(), {__name__}))
    text = source + "".join(_module_digest(module) for module in modules)
    stem = f"{name}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"
    with _lock:
        if stem not in sys.modules:
            path = _cache_folder() / f"{stem}.py"
            if not path.exists():
                if listener := _listener.get():
                    listener()
                _publish(path, source)
            module = ModuleType(stem)
            module.__dict__.update(names, __file__=str(path))
            exec(compile(source, path, "exec"), module.__dict__)
            sys.modules[stem] = module
        module = sys.modules[stem]
        if not hasattr(module, "function"):
            options = {"cache": True, "error_model": "numpy", "fastmath": {"contract"}}
            module.__dict__["function"] = numba.cfunc(signature, **options)(module.entry)
        return module.function


@cache
def _cache_folder() -> Path:
    folder = Path(os.environ.get("BAYESCOP_CACHE") or platformdirs.user_cache_dir("bayescop"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="bayescop-"))
    return folder.resolve()


def _publish(path: Path, source: str) -> None:
    """Write a file whole. Numba keys on its time, so every process gives it the same one."""
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    draft.write_text(source, encoding="utf-8")
    os.utime(draft, (1e9, 1e9))
    draft.replace(path)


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
