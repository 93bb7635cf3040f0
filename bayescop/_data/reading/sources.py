"""Opening files, whose format is told by their content and not by their extension."""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd
import pyarrow.compute as pc

from bayescop._data.frames import as_pandas, is_polars
from bayescop._data.reading import limits
from bayescop._data.reading.delimited import split_text
from bayescop._data.reading.encodings import decode
from bayescop._data.reading.frames import read_frame
from bayescop._data.reading.grid import Grid, mask
from bayescop._data.reading.options import Options, quoted
from bayescop._data.reading.parquet import read_parquet
from bayescop._data.reading.workbooks import OLD_WORKBOOK, check_workbook, is_workbook, read_sheets
from bayescop._support.errors import DataError, SpecError

Location: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)


@dataclass(frozen=True)
class Source:
    """A file or a DataFrame to read."""

    location: Path | IO[Any] | pd.DataFrame
    label: str = "data"  # for want of a name

    @property
    def name(self) -> str:
        if isinstance(self.location, pd.DataFrame):
            return self.label
        return Path(str(getattr(self.location, "name", self.label))).name

    @property
    def stem(self) -> str:
        """The name of the file's asset, if nothing inside names it."""
        extensions = r"(\.(csv|tsv|txt|dat|xls[xm]?|ods|parquet|pq|gz|bz2|xz|zip))+$"
        return re.sub(extensions, "", self.name, flags=re.IGNORECASE) or self.name

    def grids(self, options: Options) -> dict[str, Grid]:
        """Return the cells of each sheet; a file without sheets has one, with no name."""
        if isinstance(self.location, pd.DataFrame):
            return {"": read_frame(self.name, self.location)}
        name, data = self.name, self._content()
        if isinstance(data, str):
            return {"": _unwrapped(split_text(name, data.lstrip("\ufeff"), options.decimal))}
        data = _unpacked(name, data)
        if data.startswith((b"PK\x03\x04", *OLD_WORKBOOK)):
            sheets = read_sheets(name, data, options.sheet)
            return {title: _unwrapped(grid) for title, grid in sheets.items()}
        if data.startswith(b"PAR1") and b"\0" in data:
            return {"": read_parquet(name, data)}
        text, guess = decode(name, data, options.encoding)
        grid = _unwrapped(split_text(name, text, options.decimal))
        return {"": replace(grid, guessed_encoding=guess)}

    def _content(self) -> bytes | str:
        if not isinstance(self.location, Path):
            return _read_within_limit(self.name, self.location)
        if self.location.is_dir():
            raise DataError(f"{self.location} is a folder: name its files, as in *.csv.")
        try:
            limits.check_bytes(self.name, self.location.stat().st_size)
            with self.location.open("rb") as file:
                return _read_within_limit(self.name, file)
        except OSError as error:
            raise DataError(
                f"Cannot open {self.location}: {error.strerror}. Check the path."
            ) from None


def find_sources(paths: Any) -> list[Source]:
    """Read the `paths` argument: paths, patterns, open files or tables, one or several."""
    single = isinstance(paths, str | os.PathLike) or is_polars(paths) or hasattr(paths, "read")
    if single or (not isinstance(paths, list | tuple) and not _is_iterator(paths)):
        paths = [paths]
    sources = [source for path in paths for source in _expand(path)]
    if not sources:
        raise SpecError("paths is empty: give at least one file.")
    if len(sources) > 1:
        return [replace(each, label=f"data {number}") for number, each in enumerate(sources, 1)]
    return sources


def _is_iterator(value: Any) -> bool:
    return isinstance(value, set) or hasattr(value, "__next__")


def _expand(path: Any) -> Iterable[Source]:
    if isinstance(path, str | os.PathLike):
        text = os.path.expanduser(path)
        if re.match(r"\w{2,}://", text):
            raise DataError(f"{text} is an address: download the file, and give its path.")
        matches = [] if os.path.exists(text) else sorted(glob.glob(text))
        return [Source(Path(match)) for match in matches or [text]]
    table = as_pandas(path, index=False)
    if isinstance(table, pd.Series):
        return [Source(table.to_frame("" if table.name is None else table.name))]
    if isinstance(table, pd.DataFrame):
        return [Source(table)]
    if callable(getattr(path, "read", None)):
        return [Source(path)]
    raise SpecError(f"paths must be paths, open files or DataFrames, not a {type(path).__name__}.")


def _read_within_limit(name: str, file: IO[Any], unpacked: bool = False) -> Any:
    content = file.read(limits.MAX_BYTES + 1)
    limits.check_bytes(name, len(content), unpacked)
    return content


def _unpacked(name: str, data: bytes) -> bytes:
    """Take off compression, except from a workbook, which is only checked."""
    try:
        for magic, opener in _COMPRESSIONS.items():
            if data.startswith(magic):
                data = _read_within_limit(name, opener(io.BytesIO(data)), unpacked=True)
        for _ in range(2):  # a workbook may itself be in an archive
            if not data.startswith(b"PK\x03\x04"):
                return data
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                size = sum(part.file_size for part in archive.infolist())
                limits.check_bytes(name, size, unpacked=True)
                if is_workbook(archive):
                    check_workbook(name, archive)
                    return data
                data = _read_within_limit(name, archive.open(_only_member(name, archive)))
    except _DAMAGE:
        raise DataError(f"{name} is damaged or cut short: download or save it again.") from None
    raise DataError(f"{name} holds another archive: unpack it first.")


def _only_member(name: str, archive: zipfile.ZipFile) -> str:
    members = [each for each in archive.namelist() if not re.search("^__MACOSX|/$", each)]
    if "mimetype" in members or "[Content_Types].xml" in members:
        raise DataError(f"{name} is an office document of another kind: save it as xlsx or CSV.")
    if len(members) != 1:
        raise DataError(
            f"{name} holds {len(members)} files ({quoted(members)}): unpack it and name them."
        )
    return members[0]


def _unwrapped(grid: Grid) -> Grid:
    """Split again a CSV file that a spreadsheet took into a single column."""
    if grid.width != 1:
        return grid
    whole_lines = mask(pc.match_substring_regex(grid.cells, r"\d[-/.]\d+[-/.]\d.*[,;\t]"))
    if 2 * whole_lines.sum() <= len(whole_lines):
        return grid
    return split_text(grid.name, "\n".join(grid.cells.to_pylist()), None)
