"""An export's folder: its checksums, its robots, and what `--overwrite` may remove."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from amswarm_env import Flight, InputError, Scene
from amswarm_env.cli import main
from amswarm_env.export import UnsafeExportError, export_flight
from amswarm_env.export._robots import Robots
from amswarm_env.export.folder import drone_names
from amswarm_env.validation import Limits, validate

FORMATS = Path(__file__).parents[1] / "data" / "formats"
OTHERS = {"crazyflies.yaml", "scene.json", "fly.py", "checked_swarm.py", "export.json"}


def export(folder, drones, **keywords):
    starts = np.array([[0.0, drone, 1.0] for drone in range(drones)])
    path = starts + np.sin(np.linspace(0, np.pi / 2, 241))[:, None, None] ** 2 * [0.2, 0, 0]
    scene = Scene([[-1, -1, 0.2], [1, 5, 2]], starts, path[-1])
    flight = Flight(np.arange(241) / 120, path, scene)
    return export_flight(flight, folder, physics="ideal", **keywords)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_earlier_export_is_replaced_whole_and_only_when_asked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    export(tmp_path, 2)
    before = contents(tmp_path)
    assert set(before) == {"notes.txt", "drone_0.csv", "drone_1.csv", *OTHERS}
    with pytest.raises(InputError, match="use --overwrite"):
        export(tmp_path, 1)
    with pytest.raises(UnsafeExportError):
        export(tmp_path, 1, limits=Limits(max_speed=0), overwrite=True)
    assert contents(tmp_path) == before
    assert not export(tmp_path, 1, overwrite=True).notes
    assert set(contents(tmp_path)) == set(before) - {"drone_1.csv"}


@pytest.mark.parametrize("name", ["drone_0.csv", *sorted(OTHERS)])
@pytest.mark.parametrize("text", ["mine", '{"version": 1, "files": {"notes.txt": ""}}', "[]"])
def test_a_users_file_of_the_same_name_is_never_replaced(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="no export wrote it"):
        export(tmp_path, 1, overwrite=True)
    assert contents(tmp_path) == {name: text.encode()}


def test_a_users_log_beside_an_export_stays(tmp_path):
    export(tmp_path, 1)
    (tmp_path / "drone_2.csv").write_text("my log")
    assert "drone_2.csv is no part" in export(tmp_path, 2, overwrite=True).notes[0]
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"drone_2\.csv.*no export wrote it"):
        export(tmp_path, 3, overwrite=True)
    assert contents(tmp_path) == before
    assert before["drone_2.csv"] == b"my log"


def test_edited_files_are_kept_under_another_name(tmp_path):
    export(tmp_path, 1)
    for text, spare in (("my radios", "crazyflies.yaml.old"), ("again", "crazyflies.yaml.old1")):
        (tmp_path / "crazyflies.yaml").write_text(text)
        (note,) = export(tmp_path, 1, overwrite=True).notes
        assert note.endswith(f"kept as {spare}")
        assert (tmp_path / spare).read_text() == text


def test_a_record_reaches_no_file_outside_its_folder(tmp_path):
    export(tmp_path / "out", 1)
    (tmp_path / "notes.txt").write_text("mine")
    path = tmp_path / "out" / "export.json"
    record = json.loads(path.read_text())
    record["files"]["../notes.txt"] = ""
    path.write_text(json.dumps(record))
    export(tmp_path / "out", 1, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    path.write_text(json.dumps(record | {"version": 3}))
    with pytest.raises(InputError, match="upgrade"):
        export(tmp_path / "out", 1, overwrite=True)


@pytest.mark.parametrize(
    ("name", "kept"),
    [("export-0.1.0", {"crazyflies.yaml.old"}), ("export-v1", set()), ("export-v2", set())],
)
def test_stored_exports_validate_and_are_replaced(tmp_path, name, kept):
    folder = shutil.copytree(FORMATS / name, tmp_path / "out")
    assert validate(folder, physics="ideal").drones == ("drone_0", "drone_1")
    export(folder, 1, overwrite=True)
    assert set(contents(folder)) == {"drone_0.csv", *OTHERS, *kept}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["drone_1.csv", "scene.json"])
@pytest.mark.parametrize("stored", ["export-v1", "export-v2"])
def test_validate_names_a_changed_or_missing_file(tmp_path, stored, name, packed):
    folder = shutil.copytree(FORMATS / stored, tmp_path / "out")

    def check(**keywords):
        source = shutil.make_archive(str(folder), "zip", tmp_path, "out") if packed else folder
        return validate(source, physics="ideal", **keywords)

    (folder / "crazyflies.yaml").write_text("my radios")
    (folder / name).write_bytes((folder / name).read_bytes().replace(b"\n", b"\r\n"))
    assert check().passed
    (folder / name).write_text((folder / name).read_text() + "\n")
    with pytest.raises(InputError, match=f"{name}: does not match its checksum"):
        check()
    (folder / name).unlink()
    with pytest.raises(InputError, match=f"{name}: is listed in export.json, but is missing"):
        check()
    if name == "scene.json":
        assert check(scene=Scene.load(FORMATS / stored / name)).passed


def test_an_edited_trajectory_is_checked_and_exported_as_the_error_advises(tmp_path, capfd):
    old, new = tmp_path / "old", tmp_path / "new"
    export(old, 2)
    rows = np.loadtxt(old / "drone_1.csv", delimiter=",", skiprows=1)
    rows[:, 0] *= 2
    rows[:, 1:] /= 2.0 ** np.tile(np.arange(8), 4)
    header = (old / "drone_1.csv").read_text().split()[0]
    np.savetxt(old / "drone_1.csv", rows, delimiter=",", header=header)
    commands = [["validate", str(old), "--json"], ["export", str(old), "--out", str(new)]]
    for command in commands:
        assert main([*command, "--physics", "ideal"]) == 2
        assert "delete export.json" in " ".join(capfd.readouterr().err.split())
    (old / "export.json").unlink()
    assert [main([*command, "--physics", "ideal"]) for command in commands] == [0, 0]
    assert validate(new, physics="ideal").duration > 3.9


def dash(folder, axis, speed, origin=0.0, **keywords):
    """One drone flies along an axis, at up to `speed`. Returns the notes and the robots' file."""
    times = np.arange(361) / 120
    path = np.tile([origin, 0.0, 1.0], (len(times), 1, 1))
    path[:, 0, axis] += speed / 2 * (times - np.sin(2 * np.pi * times / 3) * 3 / (2 * np.pi))
    keywords = {"physics": "ideal", "limits": Limits(max_speed=5), **keywords}
    notes = export_flight((times, path), folder, **keywords).notes
    return " ".join(notes), yaml.safe_load((folder / "crazyflies.yaml").read_text())


@pytest.mark.parametrize(
    ("axis", "speed", "limit"), [(0, 1.7, None), (1, 1.9, 3), (2, 2.4, None), (0, 2.9, 4)]
)
def test_a_flight_too_fast_for_the_default_tracker_asks_for_another(tmp_path, axis, speed, limit):
    notes, config = dash(tmp_path, axis, speed)
    name = config["robot_types"]["cf21"]["motion_capture"]["dynamics"]
    assert name == (f"max_velocity_{limit}" if limit else "default")
    assert (f"`{name}`, and set its max_velocity to {[limit] * 3}" in notes) == bool(limit)


def test_a_position_that_would_overflow_the_radio_is_refused(tmp_path):
    with pytest.raises(UnsafeExportError, match=r"drone_0 gets 33.5 m from the origin along x"):
        dash(tmp_path, 0, 1, origin=32)
    with pytest.raises(UnsafeExportError, match=r"33.0 m"):
        dash(tmp_path, 0, 1, origin=-33)
    assert not list(tmp_path.iterdir())
    dash(tmp_path, 0, 1, origin=-32)


def test_the_robots_get_the_controllers_mass_that_was_checked(tmp_path):
    own = {"base": "cf21b", "controller_mass": 0.027}
    _, config = dash(tmp_path / "real", 0, 0.5, airframe=own, physics="fast")
    assert config["all"]["firmware_params"]["ctrlMel"] == {"mass": 0.027}
    assert "ctrlMel" not in dash(tmp_path / "ideal", 0, 0.5)[1]["all"]["firmware_params"]


def test_each_radio_has_its_own_channel_that_any_crazyradio_can_use():
    robots = Robots(np.zeros((256, 3)))
    uris = [r["uri"] for r in yaml.safe_load(robots.text(drone_names(256)))["robots"].values()]
    channels = sorted(int(channel) for _, channel in {tuple(u.split("/")[2:4]) for u in uris})
    assert len(channels) == 18 and channels[-1] <= 100 and np.diff(channels).min() >= 2
    assert len({uri[-2:] for uri in uris}) == 256 and not list(robots.notes())
    assert "more than 256" in next(Robots(np.zeros((257, 3))).notes())
