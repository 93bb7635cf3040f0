"""Documents as HTML: a page that needs no other file, or a fragment for a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

from bayescop._posterior.storage import PathLike, replacing
from bayescop._report.blocks import Block
from bayescop._report.canvas import image_address
from bayescop._report.formats import printable


def as_html(blocks: Iterable[Block]) -> str:
    """Write the blocks without a style of their own, so that they take the notebook's."""
    return _templates().get_template("fragment.html").render(blocks=blocks)


def write_page(path: PathLike, title: str, subtitle: str, blocks: Iterable[Block]) -> None:
    """Write one self-contained file, whole or not at all."""
    with replacing(path) as draft:
        page = _templates().get_template("page.html")
        draft.write_text(page.render(title=title, subtitle=subtitle, blocks=blocks), "utf-8")


@cache
def _templates() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined  # a fit need not wait for it

    templates = Environment(
        loader=PackageLoader("bayescop._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        kind=lambda block: type(block).__name__, image=image_address, text=printable
    )
    return templates
