"""Whatever has happened to the compiled cache, or to Numba's options, a call succeeds."""

import errno
import importlib.util
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from aftdiag._numerics import jit

from ..support import ROOT

SOURCE = """
from aftdiag._numerics.jit import inlined, lean

@inlined
def square(x):
    return x * x

@lean
def total(values):
    found = 0.0
    for x in values:
        found += square(x)
    return found
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """It gives the kernel as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (path := tmp_path / "kernels.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("kernels", path)
        monkeypatch.setitem(sys.modules, "kernels", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.total

    return load


def was_cached(total, dtype=float):
    assert total(np.arange(4, dtype=dtype)) == 14
    return bool(total.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_truncated_file_is_compiled_again_and_replaced(fresh, tmp_path, suffix, share):
    assert not was_cached(fresh())
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert not was_cached(fresh())
    assert was_cached(fresh())


def test_a_full_disk_only_costs_time(fresh, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    assert not was_cached(fresh())
    assert not was_cached(fresh())


def test_the_code_of_another_signature_is_not_run(fresh, tmp_path):
    was_cached(fresh())
    was_cached(fresh(), np.float32)
    first, second = sorted(tmp_path.rglob("*.nbc"))
    first.write_bytes(second.read_bytes())
    assert not was_cached(fresh())
    assert was_cached(fresh())


def test_private_options_are_left_out_if_numba_refuses_them(fresh, monkeypatch, request):
    assert fresh().targetoptions["_nrt"] is False
    request.addfinalizer(jit._takes_private_options.cache_clear)
    jit._takes_private_options.cache_clear()
    for options in (jit._LEAN, jit._INLINED):
        monkeypatch.setitem(options, "_withdrawn", True)
    assert "_nrt" not in fresh().targetoptions
    assert not was_cached(fresh())


def test_two_processes_compile_at_once(fresh, tmp_path):
    script = "import kernels, numpy; assert kernels.total(numpy.arange(4, dtype='{}')) == 14"
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": ""}
    children = [
        subprocess.Popen([sys.executable, "-c", script.format(kind)], cwd=tmp_path, env=environment)
        for kind in ("float32", "float64")
    ]
    assert [child.wait() for child in children] == [0, 0]
    was_cached(fresh())
    assert was_cached(fresh())
