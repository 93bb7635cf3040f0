"""Getting the address of a compiled function, through a cache on disk.

An entry is plain machine code, so a process that finds all its kernels never imports numba. Its
name is a hash of what was asked for, of every module that it draws on, and of the compiler.
"""

from __future__ import annotations

import ctypes
import hashlib
import json
import marshal
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite

from bayescop._engine import cache as disk
from bayescop._engine import native
from bayescop._engine.helpers import Helper

# These modules have a part in the code of every kernel.
_COMPILER = ("codegen", "elementary", "helpers", "lowering", "native", "rules", "simd", "values")

_lock = threading.RLock()
_addresses: dict[str, int] = {}
_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


class Function(NamedTuple):
    """A C function in this process."""

    address: int

    def taking_addresses(self, count: int, gives: Any = None) -> Any:
        """Return it as a Python function, which releases the GIL."""
        return ctypes.CFUNCTYPE(gives, *[ctypes.c_void_p] * count)(self.address)


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` before each kernel that is not in the cache yet is compiled."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def load_function(helper: Helper, signature: str) -> Function:
    """Return a helper as a C function."""
    return _load_helper(helper, signature, lambda name: _lowering().entry(name, helper, signature))


def load_loop(loop: Helper, inputs: int) -> Function:
    """Return a loop over arrays as a kernel. It writes to those after the first `inputs`."""
    return _load_helper(loop, inputs, lambda name: _lowering().kernel(name, loop, inputs))


def load(title: str, description: Any, write: Callable[[str], Any]) -> Function:
    """Return the function that `write(name)` defines in a module, from the disk if it is there.

    Together with the compiler, `description` must decide all that is written.
    """
    text = repr(description) + _compiler()
    name = f"{title}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"
    with _lock:
        if name not in _addresses:
            _addresses[name] = native.address_of(_saved(name) or _compile(name, write), name)
        return Function(_addresses[name])


def _load_helper(helper: Helper, form: Any, write: Callable[[str], Any]) -> Function:
    function = helper.function
    place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    sources = [(module_digest(m), _constants(m)) for m in sorted(_modules_behind(helper, set()))]
    return load(function.__name__, (place, form, sources), write)


def _saved(name: str) -> native.MachineCode | None:
    with suppress(EOFError, TypeError, ValueError):
        code = native.MachineCode(*marshal.loads(disk.read(name) or b""))
        return None if _missing(code) else code
    return None


def _compile(name: str, write: Callable[[str], Any]) -> native.MachineCode:
    if listener := _listener.get():
        listener()
    code = native.machine_code(write(name))
    if lacking := _missing(code):
        raise OSError(f"The kernel {name} needs {', '.join(lacking)}, which this system lacks.")
    if code.portable:
        disk.write(name, marshal.dumps(tuple(code)))
    return code


def _missing(code: native.MachineCode) -> list[str]:
    # On Windows numba also supplies the C functions that machine code calls without naming them.
    if native.missing(code) or os.name == "nt":
        _lowering().prepare()
    return native.missing(code)


def _lowering() -> Any:
    return import_module("bayescop._engine.lowering")


@cache
def _compiler() -> str:
    """Describe all that decides a kernel's machine code, other than its own source."""
    versions = [sys.implementation.cache_tag, llvmlite.__version__, metadata.version("numba")]
    sources = [_digest(Path(__file__).with_name(f"{name}.py")) for name in _COMPILER]
    return json.dumps([versions, native.processor(), os.getenv("NUMBA_BOUNDSCHECK"), sources])


def _modules_behind(helper: Helper, found: set[str]) -> set[str]:
    """Add to `found` the module of a helper, and those of the helpers that it can call."""
    function = helper.function
    if function.__module__ not in found:
        found.add(function.__module__)
        for value in list(function.__globals__.values()):
            if type(value) is Helper:
                _modules_behind(value, found)
    return found


def _constants(module: str) -> list[tuple[str, Any]]:
    """List a module's named numbers, which are compiled in even if another file defines them."""
    names = vars(sys.modules[module]) if module in sys.modules else {}
    return [(k, v) for k, v in list(names.items()) if k.isupper() and isinstance(v, (int, float))]


@cache
def module_digest(module: str) -> str:
    """Return a hash of a module's source, or one that never recurs if it has no file."""
    return _digest(getattr(sys.modules.get(module), "__file__", None))


def _digest(path: str | Path | None) -> str:
    try:
        return hashlib.sha256(Path(path or "").read_bytes()).hexdigest()
    except OSError:
        return os.urandom(16).hex()
