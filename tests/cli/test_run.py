import json
import warnings
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from amswarm_env import Flight, Scene, make_policy, parallel_env
from amswarm_env.scenes import Box, level, load_suite, volume

STRAIGHT = "run scene.json --policy straight --physics ideal"


def test_the_demo_succeeds_in_pybullet_and_saves_a_picture(amswarm):
    result = amswarm("run --json --flight demo.npz").json
    assert (result["outcome"], result["physics"]) == ("success", "pybullet")
    flight = Flight.load("demo.npz")
    assert flight.scene == level(20, seed=0)
    assert flight.times[-1] == pytest.approx(result["mission_time"])
    assert np.linalg.norm(flight.positions[-1] - flight.scene.goals, axis=1).max() <= 0.2
    assert Image.open("flight.png").size == (1920, 1024)


def test_a_crash_exits_0_and_says_who_and_when(amswarm):
    result = amswarm(f"{STRAIGHT} --json --no-picture").json
    assert (result["outcome"], result["mission_time"]) == ("obstacle_collision", None)
    # At 1 m/s from x = -1, it is first within 0.195 m of the axis at the ninth step.
    assert result["collisions"] == [{"time": 0.9, "drone": 0, "kind": "obstacle_collision"}]
    assert not Path("flight.png").exists()


def test_a_collision_that_lasts_is_listed_once(amswarm):
    result = amswarm(f"{STRAIGHT} --json --no-picture --env terminate_on_collision=no").json
    assert result["time"] > 1.5
    assert [collision["time"] for collision in result["collisions"]] == [0.9]


def test_index_picks_from_a_suite(amswarm):
    amswarm("run suite.jsonl --index 2 --policy random --physics ideal --no-picture --flight f.npz")
    assert Flight.load("f.npz").scene == load_suite("suite.jsonl")[2]


def test_flags_override_files(amswarm):
    Path("slow.yaml").write_text("version: 1\nPolicy: Straight\nspeed: 2e-1\n", encoding="utf-16")
    Path("env.json").write_text('{"physics": "fast", "max_cycles": 5}')
    line = "run scene.json --settings slow.yaml --env-settings env.json --json --no-picture"
    result = amswarm(f"{line} --physics ideal").json
    assert (result["outcome"], result["path_length"]) == ("timeout", pytest.approx(0.1))
    result = amswarm(f"{line} --physics ideal --set speed=0.4 --env max-cycles=10").json
    assert result["path_length"] == pytest.approx(0.4)
    hover = f"{line} --set speed=0"
    calm, windy = (amswarm(f"{hover} {wind}").json for wind in ("", "--env wind=[3,0,0]"))
    assert windy["path_length"] > calm["path_length"] + 1e-3


def test_videos_play_in_real_time(amswarm):
    amswarm(f"{STRAIGHT} --no-picture --video out/a.gif")
    gif, durations, middles = Image.open("out/a.gif"), [], []
    for index in range(gif.n_frames):
        gif.seek(index)
        durations.append(gif.info["duration"])
        pixels = np.array(gif.convert("RGB"))[40:470, 530:]
        middles.append(np.nonzero(pixels.min(axis=2) > 170)[1].mean())
    assert durations == [100] * 9 + [1000]
    assert np.diff(middles[:-1]) == pytest.approx(0.1 * 416 / 4, abs=3)  # 416 pixels to 4 m

    amswarm(f"{STRAIGHT} --no-picture --video=-odd:name.mp4")
    reader = imageio_ffmpeg.read_frames(Path("-odd:name.mp4").absolute())
    details, *frames = reader
    assert (details["size"], details["fps"], len(frames)) == ((960, 512), 30, 28 + 30)
    last = np.frombuffer(frames[-1], np.uint8).reshape(512, 960, 3).astype(int)
    assert np.abs(last - np.array(gif.convert("RGB"))).mean() < 4


def test_a_scenes_name_stays_text_in_the_terminal(amswarm):
    name = "[/b] :bell: \x1b[2J\n"
    data = Scene.load("scene.json").to_dict() | {"name": name}
    Path("scene.json").write_text(json.dumps(data))
    out = amswarm(f"{STRAIGHT} --no-picture").out
    assert out.startswith(r"[/b] :bell: \x1b[2J\n, 2 drones, straight on ideal: obstacle collision")
    assert amswarm(f"{STRAIGHT} --no-picture --json").json["scene"] == name


def test_an_error_in_a_users_policy_keeps_its_traceback(amswarm):
    Path("faulty.py").write_text("def make(env):\n    return lambda observations: 1 / 0\n")
    with pytest.raises(ZeroDivisionError):
        amswarm("run scene.json --policy faulty:make --physics ideal")


def test_the_environments_settings_shape_the_random_forest(amswarm):
    Path("env.yaml").write_text("num_drones: 5\nfamily: volume\nbounds: [[0, 0, 1], [5, 6, 3]]")
    line = "run --policy random --physics ideal --no-picture --flight f.npz --env-settings env.yaml"
    for flag, drones in [("", 5), ("--drones 3", 3)]:
        assert amswarm(f"{line} --env num_obstacles=2 {flag}").status == 0
        expected = volume(drones, 2, seed=0, bounds=[[0, 0, 1], [5, 6, 3]])
        assert Flight.load("f.npz").scene == expected


def test_a_factory_gets_its_settings_whatever_their_letter_case(amswarm):
    Path("gains.py").write_text(
        "def make(env, Kp=0):\n    return lambda seen: dict.fromkeys(seen, (Kp, 0, 0))"
    )
    line = "run scene.json --physics ideal --no-picture --flight f.npz --env max_cycles=1"
    assert amswarm(f"{line} --policy gains:make --set Kp=0.5").status == 0
    assert Flight.load("f.npz").positions[-1, 0] == pytest.approx([-0.85, 0, 1])


def test_mistaken_arguments_get_the_likely_fix(amswarm):
    Path("saved.npz").write_bytes(b"PK\x03\x04\x00\xa4 and so on")
    for line, fix in [
        ("run saved.npz", "not a text file"),
        ("run --policy mine.py", "module:factory"),
        ("bench .", "name the files in it"),
    ]:
        result = amswarm(line)
        assert result.status == 2
        assert fix in result.err


def test_run_and_bench_say_which_drones_stalled_and_why(amswarm):
    wall = Box((0, -3, 0), (0.1, 3, 3))
    starts, goals = [[-1, 0, 1], [-1, 1, 1]], [[-1, -1, 1], [1, 1, 1]]
    Scene([[-2, -2, 0.2], [2, 2, 2.2]], starts, goals, [wall]).save("walled.json")
    flags = "walled.json --physics fast --env max_cycles=50"
    assert "Stalled: drone_1 (no route" in amswarm(f"run {flags} --no-picture").out
    assert "expert in walled[0]: drone_1 (no route" in amswarm(f"bench {flags} --out o").err
    assert "drone_1 (no route" in Path("o/episodes.csv").read_text()


def test_a_warning_is_shown_as_the_commands_own(amswarm):
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        result = amswarm("run scene.json --physics fast --no-picture --env gusts=0.1")
    assert "amswarm: warning: the expert's guarantee against collisions" in result.err


def test_a_users_own_warning_keeps_its_place(amswarm):
    Path("wary.py").write_text(
        "import warnings\n"
        "def make(env):\n"
        "    warnings.warn('mine')\n"
        "    return lambda seen: dict.fromkeys(seen, (0, 0, 0))\n"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        result = amswarm("run scene.json --policy wary:make --physics ideal --no-picture")
    assert "wary.py:3: UserWarning: mine" in result.err and "amswarm: warning" not in result.err


@pytest.mark.parametrize("name", ["suite.jsonl", "suite.ndjson"])
def test_a_nameless_scene_is_called_by_its_place_in_the_suite(amswarm, name):
    Path(name).write_text(f"{json.dumps(Scene.load('scene.json').to_dict())}\n" * 2)
    line = f"run {name} --index 1 --policy straight --physics ideal --no-picture --json"
    assert amswarm(line).json["scene"] == "suite[1]"


def test_pictures_show_the_goals_of_each_moment(amswarm, monkeypatch):
    drawn, goals = {}, {}

    def draw(bounds, positions, shown, *more, time, **keywords):
        drawn[round(time, 1)] = shown
        return np.zeros((2, 2, 3), np.uint8)

    monkeypatch.setattr("amswarm_env.rendering.recording.draw_frame", draw)
    task = "--physics ideal --env task=lifelong --env max_cycles=50"
    assert amswarm(f"run scene.json {task} --video a.gif").status == 0
    env = parallel_env(scene="scene.json", physics="ideal", task="lifelong", max_cycles=50)
    policy, _ = make_policy("expert", env), env.reset(seed=0)
    while env.agents:
        env.step(policy())
        goals[round(env.time, 1)] = env.goals
    assert not np.array_equal(goals[5], drawn[0]) and np.array_equal(drawn[0], env.scene.goals)
    assert all(np.array_equal(drawn[time], goals[time]) for time in goals)
