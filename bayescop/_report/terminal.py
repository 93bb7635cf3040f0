"""Documents as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from bayescop._report.blocks import Block, Code, Facts, Grid, Heading, Text
from bayescop._report.formats import printable

_WIDTH = 80


def as_text(blocks: Iterable[Block]) -> str:
    """Write the blocks that a terminal can show. Tables are never cut to fit."""
    return "\n\n".join(filter(None, map(_written, blocks)))


def _written(block: Block) -> str:
    match block:
        case Heading(text, minor):
            return printable(text) + ("" if minor else "\n" + "=" * cell_len(printable(text)))
        case Text(text, tone):
            return _wrapped(f"WARNING: {text}" if tone == "warning" else text)
        case Code(text):
            return text.rstrip()
        case Facts(facts):
            indent = max(map(len, facts)) + 2
            return "\n".join(_wrapped(text, label.ljust(indent)) for label, text in facts.items())
        case Grid():
            return _table(block)
    return ""


def _wrapped(text: str, label: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table(table: Grid) -> str:
    header, *rows = [[printable(text) for text in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    rules, prose = ["-" * width for width in widths], table.prose
    return "\n".join(_row(row, widths, prose) for row in (header, rules, *rows))


def _row(cells: Sequence[str], widths: Sequence[int], prose: Sequence[bool]) -> str:
    gaps = [" " * (width - cell_len(text)) for text, width in zip(cells, widths, strict=True)]
    padded = zip(cells, gaps, prose, strict=True)
    return "  ".join(text + gap if left else gap + text for text, gap, left in padded).rstrip()
