"""Whatever we write: a full disk is reported and loses nothing, and a kill leaves no litter."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from amswarm_env import Flight, InputError, Scene
from amswarm_env._io.files import atomic_write
from amswarm_env.evaluation import plot_summary
from amswarm_env.export._robots import Robots
from amswarm_env.export.folder import write_folder
from amswarm_env.rendering.media import save_picture, save_video
from amswarm_env.rendering.recording import Recording
from amswarm_env.rendering.replay import save_replay
from amswarm_env.scenes.scene import save_suite

SCENE = Scene([[-2, -2, 0.2], [2, 2, 2.2]], [[0, 0, 1]], [[0.1, 0, 1]])
TIMES, POSITIONS = np.array([0, 0.1]), np.array([SCENE.starts, SCENE.goals])
RECORDING = Recording(scene=SCENE, times=TIMES, positions=POSITIONS)
SUMMARY = {"policy": "a", "suite": "b", "drones": 1, "success_rate": 1, "mission_time": 1}


def video(path):
    save_video(RECORDING, path, lambda done, total: None)


def export(path):
    write_folder(path.parent, SCENE, [np.ones((1, 33))], Robots(SCENE.starts), {}, overwrite=True)


WRITERS = {
    "scene.yaml": SCENE.save,
    "suite.jsonl": lambda path: save_suite([SCENE], path),
    "flight.npz": Flight(TIMES, POSITIONS, SCENE).save,
    "flight.png": lambda path: save_picture(RECORDING, path),
    "flight.jpg": lambda path: save_picture(RECORDING, path),
    "flight.gif": video,
    "flight.mp4": video,
    "flight.html": lambda path: save_replay(RECORDING, path),
    "plot.pdf": lambda path: plot_summary([SUMMARY], path, measures=["mission_time"]),
    "fly.py": export,
}


@contextlib.contextmanager
def room_for(size):
    """No file can grow past `size` bytes, here or in a child process."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_is_reported_and_the_old_file_stays(tmp_path, name):
    WRITERS[name](tmp_path / name)
    before = contents(tmp_path)
    for size in (len(before[name]) // 2, len(before[name]) - 1):
        with pytest.raises(InputError, match="cannot be written"), room_for(size):
            WRITERS[name](tmp_path / name)
        assert contents(tmp_path) == before


def test_an_encoder_that_fails_at_the_very_end_is_reported(tmp_path, monkeypatch):
    ffmpeg = tmp_path / "ffmpeg"
    ffmpeg.write_text(
        '#!/bin/sh\nfor last; do :; done\ncat >/dev/null\necho half >"$last"\n'
        "echo 'Error writing trailer' >&2\nexit 1\n"
    )
    ffmpeg.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(ffmpeg))
    with pytest.raises(InputError, match=r"v\.mp4: cannot be written.*Error writing trailer"):
        video(tmp_path / "v.mp4")
    assert list(tmp_path.iterdir()) == [ffmpeg]


WRITER = """
import os, pathlib, sys
import test_writing

def wait(*_):
    print(flush=True)
    sys.stdin.read()

os.replace = wait
test_writing.WRITERS[sys.argv[1]](pathlib.Path(sys.argv[2], sys.argv[1]))
"""


@pytest.mark.parametrize("name", ["scene.yaml", "fly.py"])
def test_the_next_write_removes_a_killed_writers_drafts_but_not_a_living_ones(tmp_path, name):
    command = [sys.executable, "-c", WRITER, name, tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=Path(__file__).parent, **pipes) as writer:
        writer.stdout.readline()
        drafts = set(tmp_path.iterdir())
        SCENE.save(tmp_path / "other.json")
        assert drafts and set(tmp_path.glob(".*")) == drafts
        writer.send_signal(signal.SIGKILL)
    SCENE.save(tmp_path / "other.json")
    assert os.listdir(tmp_path) == ["other.json"]


def test_without_locks_only_old_drafts_go_and_never_a_users_file(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError("No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    recent = {f".{'a' * 16}.part", f".{'a' * 16}.lock"}
    stale, users = {f".{'b' * 16}.part", f".{'b' * 16}.lock"}, {".video.part", ".lock"}
    for name in recent | stale | users:
        (tmp_path / name).touch()
    for name in stale | users:
        os.utime(tmp_path / name, (0, time.time() - 2 * 86400))
    with atomic_write(tmp_path / "new"):
        pass
    assert set(os.listdir(tmp_path)) == {"new", *recent, *users}
