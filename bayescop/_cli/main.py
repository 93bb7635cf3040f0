"""The entry point: commands, and how errors, warnings and Ctrl-C reach the user.

Nothing in this package imports NumPy until a command runs, so that ``--help`` answers at once.
"""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from bayescop import __version__
from bayescop._cli import applications, backtest, compare, daily, fit, models, risk, systemic
from bayescop._cli.groups import add_command
from bayescop._cli.memory import rare_collections
from bayescop._cli.output import say
from bayescop._support.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    SpecError,
    is_machine_failure,
)
from bayescop._support.progress import reassuring

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    atexit.register(gc.freeze)  # collecting the libraries' objects at exit takes half a second
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name the terminal cannot encode
    try:
        with _plain_warnings(), reassuring(), rare_collections():
            return _app(arguments)(arguments or ["--help"], "bayescop", standalone_mode=False) or 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except typer.Abort as abort:
        # Typer takes the end of any file for the user's Ctrl-D.
        cause = abort.__context__
        return _report(cause) if isinstance(cause, EOFError) else _INTERRUPTED
    except Exception as error:
        return _report(error)


def _report(error: Exception) -> int:
    """Say what went wrong and return the exit status. A bug keeps its traceback."""
    if isinstance(error, (DataError, SpecError, OSError)):
        say(f"Error: {error}")
    elif hasattr(error, "format_message"):
        # Usage errors are Click's, of which newer versions of Typer keep a private copy.
        say(f"Error: {error.format_message()}")
    elif is_machine_failure(error):
        what = "Out of memory" if isinstance(error, MemoryError) else type(error).__name__
        say(f"Error: {what}: {error}".removesuffix(": "))
        return _FAILED
    else:
        raise error
    return _BAD_INPUT


def _app(arguments: Sequence[str] = ()) -> Any:
    """Build the command that the `arguments` name, or else all of them."""
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_bayescop)
    of_risk = risk.risk, daily.daily, systemic.systemic
    of_models = fit.fit, compare.compare, backtest.backtest, models.models
    every = *of_risk, *of_models, applications.fund, applications.alm
    for command in [each for each in every if each.__name__ in arguments[:1]] or every:
        add_command(app, command)
    return typer.main.get_command(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayescop {__version__}")
        raise typer.Exit


def _bayescop(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Bayesian copula-GARCH: posterior volatility, dependence, VaR and ES.

    Try `bayescop risk`, which runs on bundled data.
    """


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each distinct warning once, as a line with no source location."""
    shown = set()

    def show(message: Warning | str, *location: Any, **rest: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        if not sys.warnoptions:  # what libraries announce to programmers is of no use here
            for notice in (FutureWarning, DeprecationWarning, PendingDeprecationWarning):
                warnings.simplefilter("ignore", notice)
        for category in (DataWarning, ConvergenceWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show
        yield
