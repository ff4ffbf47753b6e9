"""What `--overwrite` removes, and what it must not."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from amswarm_env import Flight, InputError, Scene
from amswarm_env.export import UnsafeExportError, export_flight
from amswarm_env.validation import Limits, validate

FORMATS = Path(__file__).parents[1] / "data" / "formats"
OTHERS = {"crazyflies.yaml", "scene.json", "fly.py", "export.json"}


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
    path.write_text(json.dumps(record | {"version": 2}))
    with pytest.raises(InputError, match="upgrade"):
        export(tmp_path / "out", 1, overwrite=True)


@pytest.mark.parametrize(
    ("name", "kept"), [("export-0.1.0", {"crazyflies.yaml.old"}), ("export-v1", set())]
)
def test_stored_exports_validate_and_are_replaced(tmp_path, name, kept):
    folder = shutil.copytree(FORMATS / name, tmp_path / "out")
    assert validate(folder, physics="ideal").drones == ("drone_0", "drone_1")
    export(folder, 1, overwrite=True)
    assert set(contents(folder)) == {"drone_0.csv", *OTHERS, *kept}
