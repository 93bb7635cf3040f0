"""Writes the API reference from docstrings and `--help`, and links names in the manual to it.

What is public is what tests/public_interface.txt pins.
"""

import inspect
import pkgutil
import re
import textwrap
from pathlib import Path

from docutils import nodes
from navigation import toctree
from sphinx import addnodes

from bayescop._cli.main import _app

ROOT = Path(__file__).resolve().parents[2]
OVERVIEW = "docs/reference/api"
PINNED = (ROOT / "tests" / "public_interface.txt").read_text("utf-8")
NAMES = re.findall(r"^bayescop\.([\w.]+)", PINNED, re.M)
TOP = sorted({name.partition(".")[0] for name in NAMES}, key=str.lower)
# What the manual's examples call their objects.
ALIASES = {"bc.": "", "bayescop.": "", "fit.": "Fit.", "model.": "Model.", "test.": "Backtest."}


def members(owner):
    """List the public names directly inside a class or a module."""
    parts = (name.rpartition(".") for name in NAMES)
    return [member for parent, _, member in parts if parent == owner]


def title(text, line="="):
    """Return a heading in reStructuredText."""
    return f"{text}\n{line * len(text)}\n\n"


def directives(name):
    """Return the autodoc directives of a function, a class or a whole module."""
    thing = pkgutil.resolve_name(f"bayescop.{name}")
    if inspect.ismodule(thing):
        inside = (directives(f"{name}.{member}") for member in members(name))
        return f".. automodule:: bayescop.{name}\n\n" + "".join(inside)
    if not inspect.isclass(thing):
        return f".. autofunction:: bayescop.{name}\n\n"
    # The constructors of results are internal, and are pinned without a signature.
    signature = "" if f"\nbayescop.{name}(" in f"\n{PINNED}" else "()"
    # Plain fields are described in the class's own docstring.
    own = [each for each in members(name) if is_method_or_property(getattr(thing, each, None))]
    listed = f"   :members: {', '.join(own)}\n" if own else ""
    return f".. autoclass:: bayescop.{name}{signature}\n{listed}\n"


def is_method_or_property(member):
    """Tell a member that has a docstring of its own."""
    return inspect.isroutine(member) or isinstance(member, property)


def command_line():
    """Return every command's help, with its options."""
    text = title("Commands and options")
    for name, command in _app().commands.items():
        text += title(f"bayescop {name}", "-") + inspect.cleandoc(command.help) + "\n\n"
        for each in command.params:
            usage = " ".join([" / ".join(each.opts + each.secondary_opts), each.metavar or ""])
            text += f"``{usage.strip()}``\n{textwrap.indent(each.help or '', '   ')}\n\n"
    return text


def write_pages(app):
    """Write a page for each top-level name, touching only those that have changed."""
    pages = {stem(name): title(name) + directives(name) for name in TOP}
    pages["commands"] = command_line()
    folder = ROOT / OVERVIEW
    folder.mkdir(exist_ok=True)
    for path in folder.glob("*.rst"):
        if path.stem not in pages:
            path.unlink()
    for name, text in pages.items():
        path = folder / f"{name}.rst"
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def stem(name):
    """Name a page, so that Backtest and backtest differ where file names ignore case."""
    return f"{name}-class" if name[0].isupper() else name


def list_pages(app, name, source):
    """Hang the pages from the overview."""
    if name == OVERVIEW:
        source[0] += toctree([f"api/{page}" for page in ("commands", *map(stem, TOP))])


def link_names(app, doctree):
    """Turn code such as `bc.compare` or `fit.risk()` into a link to its documentation."""
    for literal in list(doctree.findall(nodes.literal)):
        name = literal.astext().partition("(")[0]
        prefix = next((each for each in ALIASES if name.startswith(each)), "")
        name = ALIASES.get(prefix, "") + name.removeprefix(prefix)
        if name in NAMES and isinstance(literal.parent, nodes.paragraph):
            link = addnodes.pending_xref(
                "", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=f"bayescop.{name}"
            )
            literal.replace_self(link)


def qualify_names(app, doctree):
    """Let a docstring in any module say `Fit.risk`, and mean bayescop's `Margin` by default."""
    for link in doctree.findall(addnodes.pending_xref):
        target = link["reftarget"]
        module = (link.get("py:module") or "").partition(".")[2]
        nearer = {f"{scope}.{target}" for scope in (module, link.get("py:class"))}
        if link.get("refdomain") == "py" and target in NAMES and nearer.isdisjoint(NAMES):
            link["reftarget"] = f"bayescop.{target}"
            link.attributes.pop("refspecific", None)


def setup(app):
    """Register with Sphinx."""
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("doctree-read", qualify_names)
    app.connect("doctree-read", link_names)
