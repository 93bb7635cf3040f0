"""Compiled kernels on disk. Whatever is wrong with the disk costs a compilation and no more.

An entry is machine code that will be run, so it counts only if its checksum is right and nobody
but the user can have written it.
"""

from __future__ import annotations

import hashlib
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import platformdirs

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_OTHERS_MAY_WRITE = stat.S_IWGRP | stat.S_IWOTH
_USER = os.geteuid() if hasattr(os, "geteuid") else None  # Windows keeps no owner in a status


def read(name: str) -> bytes | None:
    """Return what was written under `name`, or None if there is no sound entry."""
    for folder in _folders():
        with suppress(OSError), open(folder / name, "rb") as file:
            if _is_private(os.fstat(file.fileno())):
                checksum, content = file.read(_CHECKSUM_SIZE), file.read()
                if checksum == _checksum(name, content):
                    return content
    return None


def write(name: str, content: bytes) -> None:
    """Keep `content` under `name`, if any folder will take it."""
    for folder in _folders():
        with suppress(OSError):
            handle, draft = tempfile.mkstemp(dir=folder, suffix=".tmp")
            try:
                with open(handle, "wb") as file:
                    file.write(_checksum(name, content) + content)
                os.replace(draft, folder / name)
            finally:
                Path(draft).unlink(missing_ok=True)
            return


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _folders() -> Iterator[Path]:
    """Yield the user's own folder in the cache and, if that is unwritable, a temporary one."""
    named = os.environ.get("BAYESCOP_CACHE") or platformdirs.user_cache_dir("bayescop")
    for root in (lambda: os.path.expanduser(named), tempfile.gettempdir):
        try:
            folder = Path(root(), f"bayescop-kernels-{_USER or 0}")
            _make_private(folder)
        except OSError:
            continue
        yield folder
        if os.access(folder, os.W_OK | os.X_OK):
            return


def _make_private(folder: Path) -> None:
    for each in [*reversed(folder.parents), folder]:
        if not each.exists():
            each.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or _USER not in (None, status.st_uid):
        raise PermissionError(f"{folder} is not a folder of this user's.")
    if not _is_private(status):
        folder.chmod(stat.S_IMODE(status.st_mode) & ~_OTHERS_MAY_WRITE)


def _is_private(status: os.stat_result) -> bool:
    return _USER is None or (status.st_uid == _USER and not status.st_mode & _OTHERS_MAY_WRITE)
