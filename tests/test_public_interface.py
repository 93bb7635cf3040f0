"""Released names and signatures keep working, so they are pinned in public_interface.txt.

After adding to the interface, refresh the file with `python -m tests.test_public_interface`.
A line that changes or disappears breaks users' programs.
"""

import inspect
from pathlib import Path

import bayescop as bc

PINNED = Path(__file__).with_name("public_interface.txt")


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
    yield name + (signature(thing) if callable(thing) else "")
    if inspect.isclass(thing):
        members = {m for cls in thing.__mro__ if is_ours(cls) for m in vars(cls) if m[0] != "_"}
        for member in sorted(members):
            value = getattr(thing, member)
            yield f"{name}.{member}" + (signature(value) if callable(value) else "")


def command_line():
    from bayescop._cli.main import _app

    for name, command in _app().commands.items():
        for parameter in command.params:
            yield from (
                f"$ bayescop {name} {flag}" for flag in parameter.opts + parameter.secondary_opts
            )


def interface():
    return [*describe("bayescop", bc), *command_line()]


def test_the_public_interface_is_as_pinned():
    assert interface() == PINNED.read_text("utf-8").splitlines()


def test_nothing_else_looks_public():
    modules = {path.stem for path in Path(bc.__file__).parent.iterdir() if path.name != "py.typed"}
    assert {name for name in {*vars(bc), *modules} if name[0] != "_"} <= set(bc.__all__)


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
