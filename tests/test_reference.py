"""The reference covers every built-in part, and the docstrings every public name and argument."""

import inspect
import pydoc
import re
from pathlib import Path

import pytest

import bayescop as bc
from bayescop._model.dependence.dynamics import DYNAMICS
from bayescop._model.dependence.families import FAMILIES
from bayescop._model.dependence.weights import WEIGHTS
from bayescop._model.margins.innovations import INNOVATIONS
from bayescop._model.margins.means import MEANS
from bayescop._model.margins.volatility import VOLATILITIES

TESTS = Path(__file__).parent
PINNED = (TESTS / "public_interface.txt").read_text("utf-8")


def code_in(page):
    text = (TESTS.parent / "docs" / "reference" / f"{page}.md").read_text("utf-8")
    return set(re.findall(r"`([^`\n]+)`", text))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("margins", {*MEANS, *VOLATILITIES, *INNOVATIONS} - {"ar2", "ar3", "ar4"}),
        ("copulas", FAMILIES),
        ("dynamics", DYNAMICS),
        ("mixtures-and-vines", WEIGHTS),
    ],
)
def test_every_part_is_described(page, names):
    assert set(names) - code_in(page) == set()


def test_the_index_has_every_public_name():
    modules = (*bc._MODULES, *bc._EXTRAS)
    inner = {f"{module}.{name}" for module in modules for name in getattr(bc, module).__all__}
    assert (set(bc.__all__) - set(modules) | inner) - code_in("api") == set()


def test_docstrings_list_every_argument():
    missing = []
    for name, signature in re.findall(r"^(bayescop[\w.]+)\((.*)\)$", PINNED, flags=re.M):
        # PyMC writes a distribution's signature, and a part's hooks are formulas of one line.
        if re.fullmatch(r"bayescop\.(parts\.(\w+\.\w+|[a-z_]+)|distributions\.[A-Z]\w+)", name):
            continue
        thing = pydoc.locate(name)
        headings = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", inspect.getdoc(thing), flags=re.M)
        listed = set(re.findall(r"\w+", " ".join(headings)))
        arguments = set(inspect.signature(thing).parameters) - {"self"} if signature else set()
        missing += [f"{name}: {argument}" for argument in arguments - listed]
    assert missing == []
