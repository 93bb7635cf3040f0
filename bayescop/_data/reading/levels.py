"""A file's series as they stand, for regressors."""

from __future__ import annotations

from typing import Any

import pandas as pd

from bayescop._data.reading.assets import read_assets
from bayescop._data.reading.meanings import last_of_each_day
from bayescop._data.reading.options import Options
from bayescop._data.reading.sources import find_sources
from bayescop._support.errors import DataError


def read_levels(
    paths: Any, columns: list[str] | None, notes: list[str], **options: Any
) -> pd.DataFrame:
    """Read some columns, or all, by date, without taking returns or changing units."""
    assets = read_assets(find_sources(paths), Options(columns=columns, **options), notes)
    for asset in assets:
        if not asset.dated:
            raise DataError(f"{asset.file} has no dates, by which to match it to the returns.")
        if asset.ambiguity:
            raise DataError(asset.ambiguity)
    return pd.DataFrame({asset.name: last_of_each_day(asset, notes) for asset in assets})
