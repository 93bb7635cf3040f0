"""The rules of docs/reference/architecture.md that the import linter does not hold."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import bayescop

ROOT = Path(bayescop.__file__).parent


@pytest.fixture(scope="module")
def modules():
    return {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): (
            list(ast.walk(ast.parse(path.read_text("utf-8"))))
        )
        for path in ROOT.rglob("*.py")
    }


def imported(nodes, known):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (member if member in known else node.module for member in members)


def check_no_circle(modules):
    graph = {name: set(imported(nodes, modules)) for name, nodes in modules.items()}
    TopologicalSorter(graph).prepare()


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined(nodes):
    for node in nodes:
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "id", None) or getattr(node, "attr", "")


def reached_for(nodes, known):
    """Yield the names that a module takes from any object but its own."""
    for node in nodes:
        match node:
            case ast.Attribute(value=ast.Name("self" | "cls") | ast.Call(ast.Name("super"))):
                pass
            case ast.Attribute(attr=name):
                yield name
            case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(name), *_]):
                yield name
            case ast.ImportFrom(module, names):
                yield from (each.name for each in names if f"{module}.{each.name}" not in known)


def trespasses(modules):
    """List the private names that a module uses, and that only another package defines."""
    owners = {}
    for module, nodes in modules.items():
        for name in filter(is_private, defined(nodes)):
            owners.setdefault(name, set()).add(tuple(module.split(".")[:2]))
    return sorted(
        f"{module}: {name}"
        for module, nodes in modules.items()
        for name in set(reached_for(nodes, modules)) & owners.keys()
        if tuple(module.split(".")[:2]) not in owners[name]
    )


def test_no_import_circle_even_for_types_or_inside_functions(modules):
    check_no_circle(modules)


def test_no_package_reads_anothers_private_names(modules):
    assert trespasses(modules) == []


def test_both_rules_catch_a_breach():
    sources = {
        "p.low": "if TYPE_CHECKING:\n    from p.high import Fit\ndef show(fit): return fit._draws",
        "p.high": "class Fit:\n    def f(self):\n        from p import low\n        self._draws=1",
    }
    modules = {name: list(ast.walk(ast.parse(text))) for name, text in sources.items()}
    assert trespasses(modules) == ["p.low: _draws"]
    with pytest.raises(CycleError):
        check_no_circle(modules)
