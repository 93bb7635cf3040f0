"""Released names and signatures keep working, so they are pinned in public_interface.txt.

After adding to the interface, refresh the file with `python -m tests.test_public_interface`.
Each release's copy of it is in tests/saved, where it never changes.
"""

import ast
import inspect
import re
from pathlib import Path

import pytest

import bayescop as bc

PINNED = Path(__file__).with_name("public_interface.txt")
RELEASED = sorted(PINNED.with_name("saved").glob("interface-*.txt"))
# Here None stands for the released default in every released model.
LEFT_TO_THE_MODEL = {("method", "'nuts'", "None"), ("missing", "'raise'", "None")}
# Users never construct these, so their constructors are internal.
RESULTS = {
    *("Advice", "Backtest", "Bivariate", "Comparison", "Diagnostics", "Economy", "Fit"),
    *("FundFit", "MarginSelection", "MovingWindow", "Projection", "Stack"),
}
# Of the parts and their bases, only what the docstring of bayescop.parts describes is public.
HOOKS = {
    *("declare", "p", "q", "only_pairs", "centre", "log_density", "to_score", "from_score"),
    *("absolute_mean", "downside_variance", "rosenblatt", "sample", "h", "h_inverse"),
    *("tau", "spearman", "lower_tail", "upper_tail", "suits"),
}


def signature(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return ""
    bare = [each.replace(annotation=each.empty) for each in parameters]
    return str(inspect.Signature(bare))


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("bayescop")


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
        return
    yield name + (signature(thing) if thing.__name__ not in RESULTS else "")
    if inspect.isclass(thing):
        members = {m for cls in thing.__mro__ if is_ours(cls) for m in vars(cls)}
        members |= set(getattr(thing, "__dataclass_fields__", ()))
        members = {m for m in members if not m.endswith("_request")}  # scikit-learn writes these
        if ".parts." in name:
            members &= HOOKS
        for member in sorted(m for m in members if m[0] != "_" and not m.startswith("rv_")):
            value = getattr(thing, member, None)
            yield f"{name}.{member}" + (signature(value) if callable(value) else "")


def command_line():
    from bayescop._cli.main import _app

    for name, command in _app().commands.items():
        for parameter in command.params:
            yield from (
                f"$ bayescop {name} {flag}" for flag in parameter.opts + parameter.secondary_opts
            )


def interface():
    extras = (
        line for name in bc._EXTRAS for line in describe(f"bayescop.{name}", getattr(bc, name))
    )
    return [*describe("bayescop", bc), *extras, *command_line()]


def test_the_public_interface_is_as_pinned():
    assert interface() == PINNED.read_text("utf-8").splitlines()


def calls(lines):
    """Return by name each line's positional arguments in order, and every argument's default."""
    found = {}
    for line in lines:
        name, bracket, rest = line.partition("(")
        text = re.sub(r"<[^>]*>", "...", rest if bracket else ")")
        given = ast.parse(f"def f({text}: pass").body[0].args
        positional = [each.arg for each in given.posonlyargs + given.args]
        values = [None] * (len(positional) - len(given.defaults)) + given.defaults
        names = positional + [each.arg for each in given.kwonlyargs]
        pairs = zip(names, values + given.kw_defaults, strict=True)
        defaults = {k: value and ast.unparse(value) for k, value in pairs}
        defaults |= {mark: "" for mark, rest in (("*", given.vararg), ("**", given.kwarg)) if rest}
        found[name] = positional, defaults
    return found


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.stem)
def test_every_released_call_still_works(release):
    today = calls(interface())
    for name, (positional, defaults) in calls(release.read_text("utf-8").splitlines()).items():
        in_order, now = today[name]
        assert in_order[: len(positional)] == positional, name
        assert defaults.keys() <= now.keys(), name
        for argument, default in now.items():
            if (released := defaults.get(argument)) is None:
                assert argument in defaults or default is not None, (name, argument)
            # A default that is a specification may have gained fields.
            elif default != released and not default.startswith(released[:-1] + ", "):
                assert (argument, released, default) in LEFT_TO_THE_MODEL, (name, argument)


def test_nothing_else_looks_public():
    modules = {path.stem for path in Path(bc.__file__).parent.iterdir() if path.name != "py.typed"}
    assert {name for name in {*vars(bc), *modules} if name[0] != "_"} <= {*bc.__all__, *bc._EXTRAS}


@pytest.mark.parametrize("name", bc._MODULES + bc._EXTRAS)
def test_a_module_lists_only_its_public_names(name):
    module = getattr(bc, name)
    assert {each for each in dir(module) if each[0] != "_"} == set(module.__all__)


def test_no_signature_has_a_private_argument():
    assert [line for line in interface() if re.search(r"[(, *]_\w", line)] == []


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
