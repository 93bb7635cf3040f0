"""Specifications in TOML files, and the ready-made ones that ship with the package."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Any

from bayescop._api import codec
from bayescop._posterior.storage import PathLike, replacing
from bayescop._support.errors import SpecError, choose

_LARGEST_FILE = 2**20


def entries() -> dict[str, Path]:
    """Return the catalogue's files by name: from the wheel, or from `models/` in a checkout."""
    package = Path(__file__).resolve().parents[2]
    folder = (
        package / "_catalogue" if (package / "_catalogue").is_dir() else package.parent / "models"
    )
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def descriptions() -> dict[str, str]:
    """Return each entry's one-line description."""
    return {name: parse(path).get("description", "") for name, path in entries().items()}


def named(name: str) -> Any:
    """Return an entry of the catalogue."""
    return read_toml(choose("model", name, entries()))


def read_toml(source: PathLike, usual_type: str = "Model") -> Any:
    """Read a specification from a path, or from text that has several lines."""
    table = parse(source)
    table.pop("description", None)
    try:
        return codec.decode(table, usual_type)
    except SpecError as error:
        raise SpecError(f"In {_title(source)}: {error}") from None


def write_toml(specification: Any, path: PathLike | None) -> str:
    """Return a specification's TOML text, and write it if there is a path."""
    import tomli_w

    text = tomli_w.dumps(codec.encode(specification))
    if path is not None:
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")
    return text


def _is_text(source: PathLike) -> bool:
    return isinstance(source, str) and "\n" in source


def _title(source: PathLike) -> str:
    return "the TOML text" if _is_text(source) else str(source)


def parse(source: PathLike) -> dict[str, Any]:
    """Read TOML from a path or from text, with errors that name it."""
    try:
        return tomllib.loads(str(source) if _is_text(source) else _read(Path(source)))
    except OSError as error:
        raise SpecError(f"Cannot read {source}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise SpecError(f"Cannot read {_title(source)} as TOML: {error}.") from None


def _read(path: Path) -> str:
    with path.expanduser().open("rb") as file:
        content = file.read(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise SpecError(f"{path} is over 1 MB, far more than a specification needs.")
    # Windows editors add a byte-order mark, and some write UTF-16.
    return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
