"""Ctrl-C ends the command quietly, whenever it comes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

# Python runs `sitecustomize` before any script, so this can press Ctrl-C at a chosen import.
AT_IMPORT = """
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Finder())
"""
POLICY = """
import ctypes, signal, time

def press():
    signal.raise_signal(signal.SIGINT)

def swallowed(env):  # as in the compiler's callbacks
    ctypes.CFUNCTYPE(None)(press)()
    time.sleep(3600)

def disguised(env):  # as in the import of an extension module
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None
"""


def run(*words):
    """The status and the errors of a Python process that also finds modules in this folder."""
    paths = os.pathsep.join([os.getcwd(), os.environ.get("PYTHONPATH", "")])
    result = subprocess.run(
        [sys.executable, *words],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
        timeout=300,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # jobs ignore it
    )
    return result.returncode, result.stderr


@pytest.fixture(autouse=True)
def script(amswarm):
    """The command, as pip writes it."""
    Path("amswarm").write_text("from amswarm_env.cli import main\nraise SystemExit(main())\n")


@pytest.mark.parametrize("module", ["gymnasium", "typer", "amswarm_env.cli.commands.run"])
@pytest.mark.parametrize("command", ["amswarm", "-m amswarm_env.cli"])
def test_while_the_command_loads(command, module):
    Path("sitecustomize.py").write_text(AT_IMPORT.format(module=module))
    assert run(*command.split(), "--version") == (130, "")


def test_while_the_command_exits():
    Path("sitecustomize.py").write_text(
        "import atexit, signal\natexit.register(signal.raise_signal, signal.SIGINT)"
    )
    assert run("amswarm", "--version") == (130, "")


@pytest.mark.parametrize("factory", ["swallowed", "disguised"])
def test_inside_a_library_that_does_not_pass_it_on(factory):
    Path("policy.py").write_text(POLICY)
    line = f"amswarm run scene.json --physics ideal --policy policy:{factory}"
    status, errors = run(*line.split())
    assert status == 130 and "Traceback" not in errors


def test_a_program_that_imports_the_package_keeps_its_own_ctrl_c():
    Path("sitecustomize.py").write_text(AT_IMPORT.format(module="gymnasium"))
    assert "KeyboardInterrupt" in run("-c", "import amswarm_env")[1]
