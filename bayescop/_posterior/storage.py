"""Saved files: one netCDF file, written whole or not at all, with no pickle.

Format 1 of a fit has the attributes ``bayescop_format``, ``bayescop_content`` and ``metadata``
(JSON), and the variables ``data`` (asset, date), ``date``, ``draws`` (chain, draw, parameter)
and ``sampler_*`` (chain, draw). Names are kept in the JSON, where any text survives. Draws are
of the named parameters, never of the sampler's coordinates, which a later release may change.
"""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate, bind
from bayescop._model.process import Process
from bayescop._support.errors import DataError
from bayescop._version import __version__

FORMAT = 1
PathLike = str | os.PathLike[str]


def versions() -> dict[str, str]:
    """Return the versions of the packages on which results depend."""
    packages = "nutpie", "numba", "numpy", "scipy", "arviz", "pymc"
    return {"bayescop": __version__, **{package: version(package) for package in packages}}


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft path, and move it over `path` only if the block succeeds."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write_file(
    path: PathLike, content: str, arrays: xr.Dataset, metadata: Mapping[str, Any]
) -> None:
    """Write arrays and JSON metadata, marked with the format version and what they are."""
    labelled = arrays.assign_attrs(
        bayescop_format=FORMAT, bayescop_content=content, metadata=json.dumps(metadata)
    )
    with replacing(path) as draft:
        labelled.to_netcdf(draft, engine="h5netcdf")


def read_file(path: PathLike) -> tuple[str, xr.Dataset, dict[str, Any]]:
    """Undo `write_file`, leaving the file closed."""
    if not Path(path).is_file():
        raise DataError(f"There is no file {path}.")
    try:
        arrays = xr.load_dataset(path, engine="h5netcdf")
        file_format, content = (
            int(arrays.attrs["bayescop_format"]),
            arrays.attrs["bayescop_content"],
        )
        metadata = json.loads(arrays.attrs["metadata"])
    except (OSError, KeyError, ValueError) as error:
        raise DataError(f"{path} was not saved by bayescop, or is damaged.") from error
    if file_format > FORMAT:
        raise DataError(f"{path} has format {file_format}, newer than {FORMAT}: upgrade bayescop.")
    return content, arrays, metadata


def encode_dates(dates: pd.Index) -> tuple[np.ndarray, str]:
    """Return dates or row numbers as integers, and the type that restores them exactly."""
    array = dates.to_numpy()
    return array.astype(np.int64), str(array.dtype)


def decode_dates(integers: np.ndarray, dtype: str) -> pd.Index:
    """Undo `encode_dates`."""
    return pd.Index(integers.astype(dtype), name="date")


def pack_fit(
    specification: Mapping[str, Any], table: Table, estimate: Estimate
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return a fit's arrays and metadata."""
    dates, date_type = encode_dates(table.dates)
    arrays = {
        "data": (("asset", "date"), table.values),
        "date": (("date",), dates),
        "draws": (("chain", "draw", "parameter"), estimate.draws),
        **{f"sampler_{name}": (("chain", "draw"), v) for name, v in estimate.sampler.items()},
    }
    metadata = {
        "specification": specification,
        "assets": table.assets,
        "date_type": date_type,
        "kind": table.kind,
        "units": table.units,
        "missing": table.missing,
        "estimation_length": estimate.likelihood.estimation_length,
        "parameters": estimate.likelihood.names,
        "method": estimate.method,
        "problems": estimate.problems,
        "record": {"versions": versions(), **estimate.record},
    }
    return xr.Dataset(arrays), metadata


def unpack_fit(
    arrays: xr.Dataset, metadata: Mapping[str, Any], process: Callable[[tuple[str, ...]], Process]
) -> tuple[Table, Estimate]:
    """Undo `pack_fit`, given a way to build the process for the saved assets."""
    dates = decode_dates(arrays["date"].to_numpy(), metadata["date_type"])
    assets = tuple(metadata["assets"])
    stated = metadata["kind"], metadata["units"], metadata.get("missing", "raise")
    table = Table(arrays["data"].to_numpy(), assets, dates, *stated)
    likelihood = bind(process(assets), table, metadata["estimation_length"])
    saved = metadata["parameters"]
    if set(saved) != set(likelihood.names):
        differing = sorted(set(saved) ^ set(likelihood.names))
        raise DataError(f"The saved draws do not match the saved model, in {', '.join(differing)}.")
    draws = arrays["draws"].to_numpy()[..., [saved.index(name) for name in likelihood.names]]
    sampler = {
        str(name).removeprefix("sampler_"): values.to_numpy()
        for name, values in arrays.items()
        if str(name).startswith("sampler_")
    }
    method, problems = metadata["method"], tuple(metadata["problems"])
    draws = np.ascontiguousarray(draws)
    return table, Estimate(likelihood, method, draws, problems, sampler, metadata["record"])
