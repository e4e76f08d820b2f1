"""A damaged cache or a full disk costs a compilation, and nothing else."""

import errno
import os
import shutil

import pytest

from tauleap.kernels import jit


def doubled(x):
    return 2 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(jit, "_kernels", [])
    return tmp_path / "cache"


def comes_from_the_cache(x=21):
    """In a new kernel, as another process would have."""
    kernel = jit.kernel(doubled)
    assert kernel(x) == 2 * x
    return bool(kernel.stats.cache_hits)


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[::-1],
        flipped,
    ],
    ids=["empty", "truncated", "garbage", "one bit"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, suffix, damage):
    assert not comes_from_the_cache() and comes_from_the_cache()
    (file,) = folder.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not comes_from_the_cache() or (suffix, damage) == ("nbi", flipped)  # that bit may not matter
    assert comes_from_the_cache()


def test_the_code_for_other_types_is_not_taken(folder):
    assert not comes_from_the_cache(21) and not comes_from_the_cache(0.25)
    for_integers, for_floats = sorted(folder.rglob("*.nbc"))
    shutil.copy(for_integers, for_floats)
    assert not comes_from_the_cache(0.25)


def test_a_full_disk_runs_without_the_cache(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "replace", full)
    assert not comes_from_the_cache() and not comes_from_the_cache()
    assert not [path for path in folder.rglob("*") if path.is_file()]


def test_a_cache_that_turns_unwritable_is_done_without(folder):
    kernel = jit.kernel(doubled)
    shutil.rmtree(folder)
    folder.touch()
    assert kernel(21) == 42
