import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import amswarm_env
from amswarm_env import InputError
from amswarm_env.cli import main
from amswarm_env.rendering.window import Window

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs an X display, or none")

# In a process of its own: Tk ends a process whose X server goes away.
ON_SCREEN = """
import numpy as np
from PIL import ImageGrab
import amswarm_env
from amswarm_env.cli import main

def make(mode):
    env = amswarm_env.parallel_env(num_drones=3, physics="ideal", render_mode=mode)
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, np.ones(3, np.float32) / 3))
    return env

def on_screen(image):
    return np.array_equal(np.array(ImageGrab.grab())[:512, :960], image)

live, expected = make("human"), make("rgb_array").render()
assert live.render() is None and on_screen(expected)

root = live._window._root
root.tk.call(root.protocol("WM_DELETE_WINDOW"))  # what the close button does
live.step(dict.fromkeys(live.agents, np.zeros(3, np.float32)))
assert not np.array(ImageGrab.grab()).any()
live.close()
live.close()
raise SystemExit(main("run --window --physics ideal --env max_cycles=3 --no-picture".split()))
"""


@pytest.fixture
def display():
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    ours, theirs = os.pipe()
    command = f"Xvfb -displayfd {theirs} -screen 0 1024x600x24 -nolisten tcp -noreset".split()
    with subprocess.Popen(command, pass_fds=[theirs]) as server, os.fdopen(ours) as pipe:
        os.close(theirs)
        yield f":{pipe.readline().strip()}"
        server.terminate()


@linux_only
def test_the_window_shows_the_frame_and_may_be_closed(display):
    pytest.importorskip("tkinter")
    result = subprocess.run(
        [sys.executable, "-c", ON_SCREEN],
        env=os.environ | {"DISPLAY": display},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    assert "time-out" in result.stdout


@linux_only
def test_no_display_is_a_clear_error(monkeypatch, capfd):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(InputError, match="rgb_array"):
        amswarm_env.parallel_env(physics="ideal", render_mode="human").reset()
    assert main(["run", "--window", "--physics", "ideal", "--no-picture"]) == 2
    assert "--video" in capfd.readouterr().err


def test_no_tkinter_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "tkinter", None)
    with pytest.raises(InputError, match="python3-tk"):
        Window().show(np.zeros((4, 4, 3), np.uint8))
