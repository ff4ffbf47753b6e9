"""A kernel's cache folder changes with all that its machine code depends on, and nothing else."""

import importlib
import os
import subprocess
import sys

import numba
import pytest
from llvmlite import binding

from amswarm_env._compile import cache, jit

FILES = {
    "kernels.py": """
import math
from amswarm_env._compile.jit import kernel
from shapes import Pair, constants, scale

@kernel
def run(x):
    return math.floor(scale(Pair(x, constants.OFFSET).b))
""",
    "shapes/__init__.py": "from shapes import constants\nfrom shapes.parts import Pair, scale\n",
    "shapes/constants.py": """
import numpy as np
OFFSET, UNUSED = 10.0, 5
TABLE = np.arange(3.0)
NESTED = (1, (2.5, 3))
""",
    "shapes/parts.py": """
from collections import namedtuple
from math import sqrt
from amswarm_env._compile.jit import compiled, inlined
from shapes.constants import NESTED, TABLE

Pair = namedtuple("Pair", "a b")

@compiled
def scale(x):
    return _inner(x) * TABLE[2]

@inlined
def _inner(x):
    return x * NESTED[1][0] + sqrt(4.0)
""",
}


def write(root, old="", new=""):
    assert any(old in text for text in FILES.values())
    (root / "shapes").mkdir(exist_ok=True)
    for name, text in FILES.items():
        (root / name).write_text(text.replace(old, new))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The kernel's folder after replacing `old` by `new` in the sources."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit, "_parts", {})

    def after(old="", new="", mode="tuned"):
        write(tmp_path, old, new)
        importlib.invalidate_caches()
        kernels = importlib.import_module("kernels")
        for name in ("kernels", "shapes", "shapes.constants", "shapes.parts"):
            del sys.modules[name]
        cache._toolchain.cache_clear()
        return cache.folder(kernels.run.__wrapped__, jit._parts, mode)

    yield after
    cache._toolchain.cache_clear()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("10.0", "11.0"),
        ("arange(3.0)", "arange(3.0) + 1"),
        ("2.5", "2.6"),
        ("4.0", "9.0"),
        ("x * NESTED", "x / NESTED"),
        ("@inlined", "@compiled"),
        ('"a b"', '"b a"'),
        ("from math import sqrt", "from cmath import sqrt"),
        ("from shapes import Pair", "# Numba watches this file\nfrom shapes import Pair"),
    ],
)
def test_a_change_to_what_the_kernel_uses_moves_it(folder, old, new):
    assert folder(old, new) != folder()


def test_other_changes_do_not(folder):
    assert folder("10.0, 5", "10.0, 6  # a comment") == folder()


def test_modes_processors_and_compilers_keep_apart(folder, monkeypatch):
    folders = [folder(), folder(mode="plain")]
    for owner, name, value in [
        (binding, "get_host_cpu_name", lambda: "another"),
        (binding, "get_host_cpu_features", lambda: binding.FeatureMap(avx=False)),
        (numba.config, "CPU_NAME", "generic"),
        (numba, "__version__", "9.9"),
    ]:
        monkeypatch.setattr(owner, name, value)
        folders.append(folder())
    assert len(set(folders)) == len(folders)


def test_a_new_process_reuses_the_code_until_a_constant_changes(tmp_path):
    def start():
        command = [sys.executable, "-B", "-c", "import kernels; print(kernels.run(1.0))"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        return result.stdout, "compiling" in result.stderr

    write(tmp_path)
    assert [start(), start()] == [("54\n", True), ("54\n", False)]
    write(tmp_path, "10.0", "20.0")
    assert start() == ("104\n", True)


def test_a_full_cache_costs_only_the_next_start(tmp_path):
    write(tmp_path)
    code = (
        "import kernels, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
        "print(kernels.run(1.0))"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-B", "-c", code]
    result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert result.stdout == "54\n" and "cannot be kept" in result.stderr
