"""The errors and warnings that users see."""

from __future__ import annotations

import difflib
import inspect
import pickle
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from typing import TypeVar

Entry = TypeVar("Entry")

_MACHINE_FAILURES = (
    OSError,
    MemoryError,
    EOFError,
    ImportError,
    SystemError,
    pickle.UnpicklingError,
    BrokenExecutor,
    CancelledError,
)


class DataError(ValueError):
    """The data cannot be used; the message names the column, date or option."""


class SpecError(ValueError):
    """A specification or argument is invalid; the message names it."""


class DataWarning(UserWarning):
    """The data is usable, but something in it deserves a look."""


class ConvergenceWarning(UserWarning):
    """An estimate should not be trusted as it stands."""


def is_machine_failure(error: BaseException | None) -> bool:
    """Tell whether an error comes from the computer, so that the same work may succeed later."""
    if error is None or isinstance(error, (DataError, SpecError)):
        return False
    return (
        isinstance(error, _MACHINE_FAILURES)
        or type(error).__name__ == "KilledWorker"  # Dask's, which is optional
        or (isinstance(error, RuntimeError) and "start new thread" in str(error))
        or is_machine_failure(error.__cause__)
    )


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bayescop"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def unknown(what: str, name: object, known: Iterable[object]) -> str:
    """Word the message for a name that does not exist, with the nearest one that does."""
    names = [str(each) for each in known]
    by_folded = {each.casefold(): each for each in names}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:24]) + (", …" if len(names) > 24 else "")
    return f"Unknown {what} {name!r}.{hint} Choose from: {listed}."


def choose(what: str, name: object, table: Mapping[str, Entry]) -> Entry:
    """Look a name up in a table of options, or raise `SpecError`."""
    if not isinstance(name, str) or name not in table:
        raise SpecError(unknown(what, name, table))
    return table[name]
