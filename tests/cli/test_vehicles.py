"""`run`, `bench` and `collect` with other airframes, thrusts as actions, and ranges."""

import json
from pathlib import Path

import pytest

from amswarm_env import Airframe, InputError, Scene, load_dataset, make_policy
from amswarm_env.cli import main
from amswarm_env.evaluation import benchmark, compare


@pytest.mark.usefixtures("amswarm")
@pytest.mark.parametrize("action", ["thrust_rates", "motors"])
def test_the_commands_fly_the_same_vehicle(action, capfd):
    def call(line):
        changes = f"action={action}", "airframe=cf21", "ranges={gusts: [0, 1]}"
        flags = [word for change in changes for word in ("--env", change)]
        assert main([*line.split(), "scene.json", "--physics", "fast", "--json", *flags]) == 0
        return json.loads(capfd.readouterr().out)

    flown = call("run --html replay.html")
    assert flown["outcome"] == "success"
    assert flown["mission_time"] == pytest.approx(0.02 * flown["steps"])
    assert call("bench --out results")["path_length"] == flown["path_length"]
    assert call("collect --out data")["success_rate"] == 1
    stored = json.loads(Path("results/benchmark.json").read_text())["environment"]
    for settings in (stored, load_dataset("data").env_settings):
        found = [settings[name] for name in ("action", "airframe", "ranges")]
        assert found == [action, "cf21", {"gusts": [0, 1]}]


def test_a_benchmark_knows_an_airframe_by_its_figures(amswarm):
    def from_python(airframe):
        settings = {"physics": "fast", "airframe": airframe}
        suites = {"scene": [Scene.load("scene.json")]}
        return benchmark({"straight": "straight"}, suites, env_settings=settings, out="out")

    line = "bench scene.json --policy straight --physics fast --env airframe=mine.yaml --out out"
    Path("mine.yaml").write_text("mass: 0.035")
    assert amswarm(line).status == 0
    from_python(Airframe(mass=0.035))
    assert len(Path("out/episodes.jsonl").read_text().splitlines()) == 1
    with pytest.raises(InputError, match=r"airframe.mass was 0.035 and is now 0.034"):
        from_python(Airframe(mass=0.034))
    Path("mine.yaml").write_text("mass: 0.036")
    refused = amswarm(line)
    assert refused.status == 2 and "airframe.mass was 0.035 and is now 0.036" in refused.err


@pytest.mark.usefixtures("amswarm")
def test_an_airframes_file_is_read_once_for_a_whole_benchmark():
    file, masses = Path("mine.yaml"), set()

    def meddling(env):
        masses.add(env.settings["airframe"]["mass"])
        file.write_text("mass: 0.036")
        return make_policy("straight", env)

    file.write_text("mass: 0.035")
    settings = {"physics": "fast", "airframe": file, "max_cycles": 2}
    benchmark({"a": meddling}, {"b": [Scene.load("scene.json")]}, env_settings=settings)
    assert masses == {0.035}


@pytest.mark.parametrize(
    ("changes", "steps"), [({}, 1000), ({"dt": 0.04}, 500), ({"max_cycles": 7}, 7)]
)
def test_a_standard_suite_keeps_its_seconds_with_another_action(changes, steps):
    def hover(env):
        return make_policy("straight", env, speed=0)

    settings = {"action": "thrust_rates", **changes}
    with pytest.warns(UserWarning, match="differs in action"):
        (row,) = compare({"hover": hover}, ["open"], limit=1, env_settings=settings).episodes
    assert (row["outcome"], row["steps"]) == ("timeout", steps)
