"""Market data and peers' results that are kept beside the checkout, for licensing reasons."""

from pathlib import Path

import pandas as pd
import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"


def reference_file(name):
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not beside the checkout")
    return path


def reference_table(name):
    return pd.read_csv(reference_file(name), index_col="date", parse_dates=True)
