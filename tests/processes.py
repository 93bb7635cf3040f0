"""Running a script in an interpreter of its own, for what a process does only once."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

_CHECKOUT = Path(__file__).resolve().parents[1]


def run_python(script, folder=None, **environment):
    """Return the finished process, which must have succeeded."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(_CHECKOUT), **environment},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    return done
