"""Saved files: one netCDF file, written whole or not at all, with no pickle.

A fit has the attributes ``bayescop_format``, ``bayescop_content`` and ``metadata`` (JSON), and the
variables ``data`` (asset, date), ``date``, ``draws`` (chain, draw, parameter) and ``sampler_*``
(chain, draw). Names are kept in the JSON, where any text survives. Draws are of the named
parameters, never of the sampler's coordinates, which a later release may change.

Format 2 is format 1 with the attribute ``checksum``, and with what a reader of format 1 would get
wrong: NaN in ``data`` (see ``missing`` in the metadata), pooled parameters, ``regressors``
(regressor, date), and the user's own variables from a PyMC trace. So one reader serves both. The
checksum of the contents survives a copy by other netCDF tools.
A seal of the bytes follows the file's end, where HDF5 ignores it.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
import re
import secrets
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
import pandas as pd

from bayescop._data.regressors.series import Regressor, Regressors
from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate, bind
from bayescop._model.process import Process
from bayescop._posterior.crashes import with_recorded_limit
from bayescop._posterior.other_variables import pack_variables, unpack_variables
from bayescop._support.errors import DataError
from bayescop._support.lazy import xr
from bayescop._version import __version__

FORMAT = 2
_SEAL = b"SHA-256 of the bytes before this: "
_VALUES_AT_ONCE, _BYTES_AT_ONCE = 2**16, 2**18
PathLike = str | os.PathLike[str]


def versions() -> dict[str, str]:
    """Return the versions of the packages on which results depend."""
    packages = "nutpie", "numba", "numpy", "scipy", "arviz", "pymc"
    return {"bayescop": __version__, **{package: version(package) for package in packages}}


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft path, and move it over `path` only if the block succeeds."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        kind = IsADirectoryError if target.is_dir() else OSError
        raise kind(f"Cannot write {path}: it is a folder or a device, not a file.")
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def netcdf_bytes(arrays: xr.Dataset) -> bytes:
    """Build a netCDF file in memory: HDF5 crashes Python after a write to disk has failed."""
    return bytes(arrays.to_netcdf(engine="h5netcdf"))


def _parse_netcdf(content: bytes) -> xr.Dataset:
    """Undo `netcdf_bytes`, but look for damage first: HDF5 can crash or hang on it."""
    body, seal, digest = content.rpartition(_SEAL)
    if seal and hashlib.sha256(body).digest() != digest:
        raise ValueError("The bytes do not match their seal.")
    # In a file with no seal, at least the heaps of text must be sound.
    for heap in re.finditer(b"GCOL\x01\0\0\0", content):
        at, end = heap.end() + 8, heap.start() + struct.unpack_from("<Q", content, heap.end())[0]
        while at + 16 <= end:
            number, size = struct.unpack_from("<H6xQ", content, at)
            step = 16 + size + -size % 8 if number else size  # number 0 is the free space
            if not 0 < step <= end - at:
                raise ValueError("An object does not fit in its heap.")
            at += step
    with h5py.File(io.BytesIO(content)) as file:
        dict(file.attrs)  # if h5netcdf fails on these, it prints a traceback when collected
    return xr.load_dataset(io.BytesIO(content), engine="h5netcdf")


def read_sealed_fit(path: PathLike) -> tuple[dict[str, np.ndarray], dict[str, Any]] | None:
    """Return a fit's arrays and metadata if its file is byte for byte as it was written.

    Such a file needs no other check, no copy in memory and no xarray. `read_file` takes the rest.
    """
    file = Path(os.path.expanduser(path))
    with suppress(OSError, KeyError):
        if file.is_file():
            with file.open("rb") as opened:
                return _plain_fit(opened) if _is_sealed(opened) else None
    return None


def _is_sealed(file: BinaryIO) -> bool:
    digest = hashlib.sha256()
    left = os.fstat(file.fileno()).st_size - len(_SEAL) - digest.digest_size
    while left > 0 and (part := file.read(min(left, _BYTES_AT_ONCE))):
        digest.update(part)
        left -= len(part)
    return file.read() == _SEAL + digest.digest()


def _plain_fit(opened: BinaryIO) -> tuple[dict[str, np.ndarray], dict[str, Any]] | None:
    with h5py.File(opened) as file:
        facts = {name: np.ravel(value)[0] for name, value in file.attrs.items()}
        if (facts["bayescop_content"], facts["bayescop_format"]) != ("fit", FORMAT):
            return None
        if any(each.dtype.kind not in "fiu" for each in file.values()):
            return None
        arrays = {
            name: each[()].astype(each.attrs.get("dtype", each.dtype), copy=False)  # as for bool
            for name, each in file.items()
        }
    return arrays, json.loads(facts["metadata"])


def write_file(
    path: PathLike, content: str, arrays: xr.Dataset, metadata: Mapping[str, Any]
) -> None:
    """Write arrays and JSON metadata, marked with the format version and what they are."""
    labelled = arrays.assign_attrs(
        bayescop_format=FORMAT, bayescop_content=content, metadata=json.dumps(metadata)
    )
    whole = netcdf_bytes(labelled.assign_attrs(checksum=_checksum(labelled)))
    with replacing(path) as draft:
        draft.write_bytes(whole)
        with draft.open("ab") as file:
            file.write(_SEAL + hashlib.sha256(whole).digest())


def read_file(path: PathLike) -> tuple[str, xr.Dataset, dict[str, Any]]:
    """Undo `write_file`, leaving the file closed."""
    file = Path(os.path.expanduser(path))
    if not file.is_file():
        raise DataError(f"There is no file {path}.")
    try:
        arrays = _parse_netcdf(file.read_bytes())
        file_format = int(arrays.attrs["bayescop_format"])
        content, metadata = arrays.attrs["bayescop_content"], json.loads(arrays.attrs["metadata"])
        checksum = arrays.attrs.get("checksum")
        whole = checksum == _checksum(arrays) if checksum else file_format == 1
    except MemoryError:
        raise
    except PermissionError as error:
        raise DataError(f"Cannot read {path}: permission denied.") from error
    except Exception as error:  # damage shows as almost any error
        raise DataError(f"{path} was not saved by bayescop, or is damaged.") from error
    if file_format > FORMAT:
        raise DataError(f"{path} has format {file_format}, newer than {FORMAT}: upgrade bayescop.")
    if not whole:
        raise DataError(f"{path} is damaged: its contents do not match their checksum.")
    return content, arrays, metadata


def _checksum(arrays: xr.Dataset) -> str:
    """Return the SHA-256 of the metadata and of every variable, however netCDF stores them."""
    digest = hashlib.sha256((arrays.attrs["bayescop_content"] + arrays.attrs["metadata"]).encode())
    for name in sorted(arrays.variables, key=str):
        values = arrays[name].to_numpy()
        digest.update(json.dumps([name, arrays[name].dims, values.shape]).encode())
        if values.dtype.kind in "OU":
            digest.update(json.dumps(values.astype(str).tolist()).encode())
        elif values.dtype.kind == "f":  # NaN has many bit patterns
            for part in np.array_split(values.ravel(), 1 + values.size // _VALUES_AT_ONCE):
                digest.update(np.where(np.isnan(part), np.nan, part).astype("<f8").tobytes())
        elif values.dtype.kind in "mM":
            digest.update(values.astype(f"<{values.dtype.kind}8[us]").tobytes())
        else:
            digest.update(values.astype("<i8").tobytes())
    return digest.hexdigest()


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
    metadata: dict[str, Any] = {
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
    if table.regressors:
        arrays["regressors"] = ("regressor", "date"), table.regressors.values
        metadata["regressors"] = table.regressors.series
    if estimate.others:
        others, metadata["others"] = pack_variables(estimate.others)
        arrays |= others
    return xr.Dataset(arrays), metadata


def unpack_fit(
    arrays: Mapping[Any, Any],
    metadata: Mapping[str, Any],
    process: Callable[[tuple[str, ...]], Process],
) -> tuple[Table, Estimate]:
    """Undo `pack_fit`, given a way to build the process for the saved assets."""
    dates = decode_dates(np.asarray(arrays["date"]), metadata["date_type"])
    assets = tuple(metadata["assets"])
    stated = metadata["kind"], metadata["units"], metadata.get("missing", "raise")
    table = Table(np.asarray(arrays["data"]), assets, dates, *stated)
    if series := tuple(Regressor(*each) for each in metadata.get("regressors", ())):
        table = replace(table, regressors=Regressors(series, np.asarray(arrays["regressors"])))
    likelihood = bind(process(assets), table, metadata["estimation_length"])
    saved = metadata["parameters"]
    if set(saved) != set(likelihood.names):
        differing = sorted(set(saved) ^ set(likelihood.names))
        raise DataError(f"The saved draws do not match the saved model, in {', '.join(differing)}.")
    draws = np.asarray(arrays["draws"])
    if saved != likelihood.names:
        draws = draws[..., pd.Index(saved).get_indexer(likelihood.names)]
    sampler = {
        str(name).removeprefix("sampler_"): np.asarray(values)
        for name, values in arrays.items()
        if str(name).startswith("sampler_")
    }
    method, problems = metadata["method"], tuple(metadata["problems"])
    draws = np.ascontiguousarray(draws)
    others = unpack_variables(arrays, metadata["others"]) if "others" in metadata else None
    estimate = Estimate(likelihood, method, draws, problems, sampler, metadata["record"], others)
    return table, with_recorded_limit(estimate)
