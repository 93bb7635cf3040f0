"""The parts of a document, which `terminal` writes as text and `page` as HTML.

Every string in a block is plain text, and is escaped where it is written.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from bayescop._report.canvas import Subplot
from bayescop._report.formats import Format, cell

_MOST_LETTERS_IN_A_FIGURE = 7


class Block:
    """A part of a document."""


@dataclass(frozen=True)
class Heading(Block):
    """The title of a section, or with `minor` of a part of one."""

    text: str
    minor: bool = False


@dataclass(frozen=True)
class Text(Block):
    """A paragraph. Its `tone` is ``plain``, ``lead``, ``note``, ``highlight`` or ``warning``."""

    text: str
    tone: str = "plain"


@dataclass(frozen=True)
class Code(Block):
    """Lines to be copied as they are."""

    text: str


@dataclass(frozen=True)
class Facts(Block):
    """Short statements, each under a label."""

    facts: Mapping[str, str]


class Card(NamedTuple):
    """One headline figure."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Cards(Block):
    """Headline figures. They repeat a table, so a terminal leaves them out."""

    cards: Sequence[Card]


@dataclass(frozen=True)
class Grid(Block):
    """A table of text. The first `labels` columns name the rows."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    @property
    def prose(self) -> list[bool]:
        """Which columns hold words, and not figures, which are set flush right."""
        columns = list(zip(*self.rows, strict=True)) or [()] * len(self.header)
        return [i < self.labels or any(map(_is_prose, each)) for i, each in enumerate(columns)]


@dataclass(frozen=True)
class Pictures(Block):
    """Plots, side by side where there is room, or with `wide` one above the other."""

    subplots: Sequence[Subplot]
    caption: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Folded(Block):
    """Blocks that a page shows when their `title` is clicked, and a terminal leaves out."""

    title: str
    blocks: Sequence[Block]


def grid(frame: pd.DataFrame, formats: Mapping[str, Format] | None = None) -> Grid:
    """Tabulate a frame with its index. `formats` is by the name of a column or an index level."""
    labels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    columns: list[Any] = [*labels, *(column for _, column in frame.items())]
    header = ["" if column.name is None else str(column.name) for column in columns]
    written = [
        [(formats or {}).get(name, cell)(value) for value in column]
        for name, column in zip(header, columns, strict=True)
    ]
    return Grid(header, list(zip(*written, strict=True)), len(labels))


def _is_prose(text: str) -> bool:
    return sum(map(str.isalpha, text)) > _MOST_LETTERS_IN_A_FIGURE
