"""Whatever happens to the cache of kernels costs a compilation and nothing else."""

import ctypes
import marshal
import os
import shutil
import stat
import sys
import tempfile

import numba
import pytest

from bayescop._engine import cache, compiling, helpers, native

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="owners and modes are POSIX's")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("BAYESCOP_CACHE", "~/cache")
    return tmp_path / "cache" / f"bayescop-kernels-{os.geteuid()}"


def triple(x):
    return 3 * x


@pytest.fixture
def compiles(folder, monkeypatch):
    """A function that loads one kernel as a new process would, and tells if it was compiled."""

    def load():
        compiled = []
        with compiling.on_compiling(lambda: compiled.append(True)), monkeypatch.context() as patch:
            patch.setattr(compiling, "_addresses", {})
            function = compiling.load_function(helpers.inlined(triple), "float -> float")
        assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(function.address)(2.5) == 7.5
        return bool(compiled)

    return load


def flip_a_bit(entry):
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)


MISHAPS = {
    "emptied": lambda entry: entry.write_bytes(b""),
    "cut short": lambda entry: entry.write_bytes(entry.read_bytes()[:200]),
    "one bit changed": flip_a_bit,
    "not a kernel": lambda entry: cache.write(entry.name, b"sound, but no code"),
    "needs what is not here": lambda entry: cache.write(
        entry.name, marshal.dumps((b"", ["no_such_function"], True))
    ),
    "folder deleted": lambda entry: shutil.rmtree(entry.parents[1]),
    "writable by others": lambda entry: entry.chmod(0o666),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_spoilt_entry_is_compiled_again_once(mishap, folder, compiles):
    assert [compiles(), compiles()] == [True, False]
    (entry,) = folder.iterdir()
    MISHAPS[mishap](entry)
    assert [compiles(), compiles()] == [True, False]


def test_only_the_owner_can_write_whatever_the_umask(folder, compiles):
    before = os.umask(0)
    try:
        compiles()
    finally:
        os.umask(before)
    assert [stat.S_IMODE(p.stat().st_mode) for p in (folder, *folder.iterdir())] == [0o700, 0o600]


def test_a_folder_that_is_another_users_is_not_read(folder, compiles, monkeypatch):
    compiles()
    monkeypatch.setattr(cache, "_USER", os.geteuid() + 1)
    folder.rename(folder.with_name(f"bayescop-kernels-{cache._USER}"))
    assert compiles()


def test_an_unusable_folder_gives_way_to_one_lasting_temporary_folder(tmp_path, compiles):
    (tmp_path / "cache").write_text("a file")
    assert [compiles(), compiles()] == [True, False]
    assert len(list((tmp_path / "temporary").iterdir())) == 1


def test_a_read_only_cache_is_read_and_a_full_disk_is_no_error(folder, compiles, monkeypatch):
    def refuse(**options):
        raise OSError("No space left on device")

    compiles()
    monkeypatch.setattr(tempfile, "mkstemp", refuse)
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    assert not compiles()
    shutil.rmtree(folder)
    assert [compiles(), compiles()] == [True, True]


def test_compilers_and_processors_that_share_a_folder_keep_their_own_entries(compiles, monkeypatch):
    monkeypatch.setattr(compiling, "_compiler", compiling._compiler.__wrapped__)
    native._engine()
    others = [
        (compiling.metadata, "version", lambda name: "0.1"),
        (native, "processor", lambda: ("a", "b", "c")),
        (compiling, "module_digest", lambda name: "edited"),
    ]
    compiles()
    for other in others:
        with monkeypatch.context() as patch:
            patch.setattr(*other)
            assert [compiles(), compiles()] == [True, False]
        assert not compiles()


def test_a_disabled_compiler_is_named(compiles, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(OSError, match="Unset NUMBA_DISABLE_JIT"):
        compiles()
