"""Folders and archives: their scene is used, and nothing in them is left out in silence."""

import shutil

import numpy as np
import pytest

from amswarm_env import Flight, InputError, Scene
from amswarm_env.validation.reading import read_paths

TABLE = "t,x,y,z\n0,0,0,1\n1,1,0,1\n"
POINTS = np.array([[[0.0, 0, 1]], [[1, 0, 1]]])
SCENE, OTHER = (Scene([[-2, -2, 0], [2, 2, top]], *POINTS) for top in (2, 3))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "show").mkdir()
    return tmp_path / "show"


@pytest.fixture(params=["folder", "archive"])
def source(request, folder):
    """Adds files to the folder, and gives it as it is or zipped."""

    def source(files=()):
        for name, text in dict(files).items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        if request.param == "folder":
            return folder
        return shutil.make_archive(str(folder), "zip", folder.parent, folder.name)

    return source


def test_the_scene_file_is_the_scene(folder, source):
    SCENE.save(folder / "scene.json")
    paths, scene = read_paths(source({"a.csv": TABLE}))
    assert (scene, paths.notes) == (SCENE, ())
    with pytest.raises(InputError, match=r"show.scene\.json: "):
        read_paths(source({"scene.json": "{"}))
    assert read_paths(source(), OTHER)[1] == OTHER


def test_a_flight_brings_its_scene_which_no_other_may_contradict(folder, source):
    Flight(np.arange(2.0), POINTS, SCENE).save(folder / "flight.npz")
    assert read_paths(source())[1] == SCENE
    SCENE.save(folder / "scene.json")
    assert read_paths(source())[1] == SCENE
    OTHER.save(folder / "scene.json")
    with pytest.raises(InputError, match=r"different scenes.*--scene"):
        read_paths(source())
    assert read_paths(source(), OTHER)[1] == OTHER


def test_one_of_several_sources_may_bring_the_scene(folder, source):
    both = Scene(SCENE.bounds, POINTS[:, 0], POINTS[:, 0])
    both.save(folder / "scene.json")
    (folder.parent / "b.csv").write_text(TABLE)
    assert read_paths([source({"a.csv": TABLE}), folder.parent / "b.csv"])[1] == both


def test_what_is_not_read_is_named(source):
    own = ["fly.py", "export.json", "crazyflies.yaml"]
    litter = [".DS_Store", "~$a.xlsx", "Thumbs.db", ".ipynb_checkpoints/b.csv", "__pycache__/c.pyc"]
    files = dict.fromkeys(["a.csv", "d.pos", "scene.yaml", *own, *litter], TABLE)
    paths, _ = read_paths(source(files))
    assert (paths.names, paths.notes) == (("a",), ("d.pos, scene.yaml were skipped",))


def test_a_subfolder_is_read_or_named(source):
    paths, _ = read_paths(source({"a.csv": TABLE, "sub/e.csv": TABLE}))
    assert (paths.names, paths.notes) in [(("a",), ("sub/ was skipped",)), (("a", "e"), ())]


def test_what_lies_among_a_loggers_files_is_named(source):
    files = dict.fromkeys(["x0.csv", "y0.csv", "z0.csv", "yar0.csv", "pwm3-0.csv"], "0,1\n1,1")
    paths, _ = read_paths(source(files | {"b.csv": TABLE, "d.pos": TABLE}))
    assert paths.notes == ("b.csv, d.pos were skipped",)


def test_a_workbook_is_refused_until_it_is_saved_as_csv(source):
    with pytest.raises(InputError, match=r"c\.xlsx: workbooks are not read"):
        read_paths(source({"a.csv": TABLE, "c.xlsx": ""}))
    assert read_paths(source({"c.csv": TABLE}))[0].notes == ("c.xlsx was skipped",)


@pytest.mark.parametrize(
    "prose",
    [
        "Flight log\nFlown 12 May 2024\n2 drones, 5 s\nrate 50 100\n",
        "The columns are t, x, y, z\nrate 50 100\n",
        "Flown 12 May 2024\nroom 4 4 2\n",
    ],
)
def test_prose_with_numbers_is_no_table(source, prose):
    paths, _ = read_paths(source({"a.txt": TABLE, "README.txt": prose}))
    assert (paths.names, paths.notes) == (("a",), ("README.txt was skipped",))
