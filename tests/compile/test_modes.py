"""Kernels give the same answers when Numba's internals are really broken, and say so once."""

import inspect
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env._compile import self_test, simd
from amswarm_env._compile.jit import kernel
from amswarm_env._compile.timer import compile_times

KERNELS = """
from typing import NamedTuple
import numpy as np
from amswarm_env._compile import simd
from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.reference import by_reference

class Pair(NamedTuple):
    values: np.ndarray
    limit: float

@inlined
def below(lanes, limit):
    return simd.bits_less(lanes * 2.0, limit)

@compiled
def apply(function, pair):
    return function(simd.load(pair.values, (1,)), pair.limit)

@kernel
def first(values):
    pair = by_reference(Pair(values, 7.0))
    alias = Pair(*(values, 0.0))
    alias.values[len(values) - 6] = 0.0  # Numba would drop this if it inlined by_reference
    return apply(below, pair)

@kernel
def second(values):
    return first(values) + 1
"""
CALL = "import kernels, numpy; print(kernels.{}(numpy.array([0.0, 1, 2, 9, 9, 9, 9, 9, 9])))\n"

# Each leaves Numba itself working, as a new release would.
BREAKAGES = {
    "a class is gone": "del numba.core.codegen.JITCodeLibrary",
    "a module is gone": "del numba.core.cpu_options; sys.modules['numba.core.cpu_options'] = None",
    "a method is renamed": """
builder = numba.core.compiler.DefaultPassBuilder
renamed = builder.define_nopython_pipeline
numba.core.compiler.Compiler.define_pipelines = lambda self: [renamed(self.state)]
del builder.define_nopython_pipeline
""",
    "an instruction gives another answer": """
import llvmlite.ir
llvmlite.ir.IRBuilder.shuffle_vector = lambda self, a, b, mask: a
""",
}


def run(folder, breakage, code):
    """The output of `code`, and how many times it warned of the fallback."""
    if not (folder / "kernels.py").exists():  # to Numba 0.61, a new date is a change
        (folder / "kernels.py").write_text(KERNELS)
    prelude = "import sys, numba\nnumba.njit(lambda: 0)()\n"  # Numba loads its own modules first
    result = subprocess.run(
        [sys.executable, "-W", "always", "-c", f"{prelude}{breakage}\n{code}"],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout, result.stderr.count("falls back on plain Numba, which")


@pytest.mark.parametrize("name", BREAKAGES)
def test_broken_internals_cost_one_warning(name, tmp_path):
    both = CALL.format("first") + CALL.format("second")
    assert run(tmp_path, BREAKAGES[name], both) == ("7\n8\n", 1)


def test_a_cached_kernel_skips_the_self_test_and_the_modes_keep_apart(tmp_path):
    assert run(tmp_path, "", CALL.format("first")) == ("7\n", 0)
    breakage = BREAKAGES["a method is renamed"]
    unnoticed = "from amswarm_env._compile import tuned; assert not tuned.withdrawn\n"
    code = CALL.format("first") + unnoticed + CALL.format("second")
    assert run(tmp_path, breakage, code) == ("7\n8\n", 1)
    assert len(list(tmp_path.glob("cache/amswarm-env/second-*"))) == 2


@pytest.mark.heavy  # it compiles everything in the slow way
def test_the_demo_flies_on_plain_numba(tmp_path):
    code = "sys.argv[1:] = 'run', '--json'; from amswarm_env.cli import main; main()"
    output, warnings = run(tmp_path, BREAKAGES["a class is gone"], code)
    assert (json.loads(output)["outcome"], warnings) == ("success", 1)


def test_the_self_test_covers_every_simd_function_and_passes_on_plain_numba(tmp_path):
    for name, _ in inspect.getmembers(simd, inspect.isfunction):
        assert f"simd.{name}(" in inspect.getsource(self_test)
    code = "from amswarm_env._compile import modes; modes._PLAIN.test(); print('passed')"
    assert run(tmp_path, "", code) == ("passed\n", 0)


def test_timing_goes_on_without_numbas_events(monkeypatch):
    monkeypatch.delattr("numba.core.event.install_timer")
    with compile_times() as seconds:
        pass
    assert seconds == []


def mixed(values, out):
    a, b = simd.load(values, (0, 1)), simd.load(values, (1, 0))
    c = simd.sqrt(a * a + 2.0) / (3.0 - simd.minimum(b, 1.0)) - simd.maximum(a, b) * simd.splat(0.5)
    simd.store(out, (2,), simd.where_less(a, b, c, 7.0))
    comparisons = simd.any_less(a, -1.5), simd.any_less(9.0, b), simd.bits_less(a, b)
    return simd.total(c), simd.least(c), simd.lane(c, 5), *comparisons


mixed_kernel = kernel(mixed)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_compiled_lanes_equal_their_numpy_meaning(seed):
    values, out = np.random.default_rng(seed).normal(size=(2, 9)), np.zeros((2, 12))
    assert mixed_kernel(values, out[0]) == pytest.approx(mixed(values, out[1]))
    np.testing.assert_allclose(out[0], out[1])
