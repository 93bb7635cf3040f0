"""Files are written whole or not at all, and damage to one is never taken for data."""

import errno
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayescop as bc
from bayescop._posterior import storage
from tests.processes import run_python

SAVED = Path(__file__).resolve().parents[1] / "saved"
RELEASED = ["fit-format-1.nc", "backtest-format-1.nc"]


@pytest.mark.parametrize("name", RELEASED)
def test_damage_anywhere_in_a_file_is_refused_or_harmless(name, tmp_path):
    path = tmp_path / name
    bc.load(SAVED / name).save(path)
    sound, (_, arrays, metadata) = path.read_bytes(), storage.read_file(path)
    assert arrays.attrs["bayescop_format"] == 2
    zeroed = [(at, bytes(1024)) for at in range(0, len(sound), len(sound) // 12)]
    places = np.random.default_rng(0).integers(len(sound), size=12)
    flipped = [(at, bytes([sound[at] ^ 0x80])) for at in places]
    refused = 0
    for at, damage in zeroed + flipped:
        path.write_bytes(sound[:at] + damage + sound[at + len(damage) :])
        try:
            _, read_arrays, read_metadata = storage.read_file(path)
        except bc.DataError:
            refused += 1
        else:
            assert read_arrays.equals(arrays)
            assert read_metadata == metadata
    assert refused > 12


def test_a_sealed_fit_is_read_as_xarray_reads_it_and_a_damaged_one_is_not(tmp_path):
    path = tmp_path / "fit.nc"
    bc.load(SAVED / "fit-format-1.nc").save(path)
    (arrays, metadata), (_, *expected) = storage.read_sealed_fit(path), storage.read_file(path)
    assert metadata == expected[1]
    for name, values in expected[0].variables.items():
        np.testing.assert_array_equal(arrays[name], values.to_numpy(), strict=True)
    sound = path.read_bytes()
    for at in np.random.default_rng(0).integers(len(sound), size=12):
        path.write_bytes(sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :])
        assert storage.read_sealed_fit(path) is None


def test_the_last_digit_of_one_draw_is_covered_by_the_checksum(tmp_path):
    path = tmp_path / "fit.nc"
    bc.load(SAVED / "fit-format-1.nc").save(path)
    arrays = xr.load_dataset(path)
    arrays["draws"][0, 3, 2] = np.nextafter(arrays["draws"][0, 3, 2], 1)
    arrays.to_netcdf(path)
    with pytest.raises(bc.DataError, match="checksum"):
        bc.load(path)


def test_a_broken_heap_of_text_is_refused_in_a_file_without_a_checksum(tmp_path):
    content = (SAVED / "fit-format-1.nc").read_bytes()
    at = content.index(b"GCOL") + 16
    (tmp_path / "fit.nc").write_bytes(content[:at] + bytes(512) + content[at + 512 :])
    with pytest.raises(bc.DataError, match="damaged"):
        bc.load(tmp_path / "fit.nc")


def test_the_checksum_holds_for_any_kind_of_array_and_survives_compression(tmp_path):
    arrays = xr.Dataset(
        {
            "numbers": ("x", [np.nan, -np.inf]),
            "single": ("x", np.float32([0.1, 2])),
            "flags": ("x", [True, False]),
            "dates": ("x", np.array(["2020-01-02", "NaT"], "datetime64[ns]")),
            "scalar": 3,
        },
        coords={"x": ["Škoda", "日経"]},
    )
    storage.write_file(tmp_path / "a.nc", "fit", arrays, {})
    xr.load_dataset(tmp_path / "a.nc").to_netcdf(
        tmp_path / "b.nc", encoding={"numbers": {"zlib": True, "contiguous": False}}
    )
    assert storage.read_file(tmp_path / "b.nc")[1].equals(arrays)


@pytest.mark.skipif(sys.platform == "win32", reason="limits on a file's size are POSIX's")
def test_a_full_disk_is_an_oserror_that_leaves_python_and_the_old_files_sound(tmp_path):
    names = ["backtest.nc", "fit.nc", "model.toml"]
    for name in names:
        (tmp_path / name).write_text("old")
    script = f"""
        import gc, resource
        import bayescop as bc

        fit, backtest = map(bc.load, {[str(SAVED / name) for name in RELEASED]})
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, -1))
        for write, name in zip([backtest.save, fit.save, fit.model.to_toml], {names}):
            try:
                write(name)
            except OSError as error:
                print(error.errno, error.filename)
            gc.collect()
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
        fit.save("later.nc")
    """
    assert run_python(script, tmp_path).stdout.splitlines() == [f"{errno.EFBIG} {n}" for n in names]
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([*names, "later.nc"])
    assert {(tmp_path / name).read_text() for name in names} == {"old"}
    assert len(bc.load(tmp_path / "later.nc").draws) == 40


def test_a_tilde_is_the_home_folder_and_a_link_is_followed(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "latest.nc").symlink_to(tmp_path / "fit.nc")
    fit = bc.load(SAVED / "fit-format-1.nc")
    fit.save("~/latest.nc")
    fit.model.to_toml("~/model.toml")
    assert (tmp_path / "latest.nc").is_symlink()
    assert bc.load("~/fit.nc").model == bc.Model.from_toml("~/model.toml")


def test_a_folder_is_not_written_over(tmp_path):
    with pytest.raises(IsADirectoryError, match="not a file"):
        bc.Model().to_toml(tmp_path)
