"""From LLVM's instructions to machine code, and from machine code to an address in this process."""

from __future__ import annotations

import ctypes
import platform
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding as llvm


class MachineCode(NamedTuple):
    """An object file with one function, and the names of the C functions that it calls."""

    content: bytes
    needs: list[str]
    portable: bool = True
    """Whether it means the same in another process."""


def linked(modules: Iterable[Any], entry: str) -> llvm.ModuleRef:
    """Join modules into one that shows only `entry`, so that the rest is inlined or dropped."""
    whole, *others = (
        each.clone() if isinstance(each, llvm.ModuleRef) else llvm.parse_assembly(str(each))
        for each in modules
    )
    for each in (whole, *others):
        each.triple, each.data_layout = llvm.get_process_triple(), str(_machine().target_data)
    for each in others:
        whole.link_in(each)
    for value in (*whole.functions, *whole.global_variables):
        if not value.is_declaration and value.name != entry and not value.name.startswith("llvm."):
            value.linkage = "internal"
    whole.verify()
    return whole


def optimise(module: llvm.ModuleRef, level: int) -> None:
    """Run LLVM's passes, which vectorise from level 2 on, and then numba's on reference counts."""
    tuning = llvm.create_pipeline_tuning_options(speed_level=level)
    tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = level > 1
    tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(_machine(), tuning)
    passes = builder.getModulePassManager()
    passes.add_refprune_pass()
    passes.run(module, builder)


def machine_code(module: llvm.ModuleRef) -> MachineCode:
    """Optimise a module for this processor, and compile it."""
    optimise(module, 3)
    needs = [each.name for each in module.functions if each.is_declaration]
    # Numba gives this name to an address, which means nothing to another process.
    addresses = any("numba.dynamic.globals" in each.name for each in module.global_variables)
    needs = [name for name in needs if not name.startswith("llvm.")]
    return MachineCode(_machine().emit_object(module), needs, not addresses)


def missing(code: MachineCode) -> list[str]:
    """List what `code` calls and this process lacks. Loading it would then end the process."""
    _engine()
    return [name for name in code.needs if not llvm.address_of_symbol(name)]


def address_of(code: MachineCode, entry: str) -> int:
    """Load machine code for the life of the process."""
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.content))
    engine.finalize_object()
    return engine.get_function_address(entry)


def processor() -> tuple[str, str, str]:
    """Return the kind of system, the processor's name and its features."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    # These are the settings with which numba loads code on each kind of processor.
    family = platform.machine().lower()
    reloc = "static" if family in ("x86_64", "amd64") else "pic" if "ppc" in family else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        name, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True
    )


@cache
def _engine() -> llvm.ExecutionEngine:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    # It is never freed, because a thread may still be in a kernel while Python exits.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))
    return engine
