"""Crazyswarm's files: how they are read, started and joined."""

import numpy as np
import pytest

from amswarm_env import InputError, Scene
from amswarm_env.validation import crazyswarm, validate
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.reading import read_paths

ROOM = [[-3, -3, 0], [3, 3, 2.5]]
HEADER = ",".join(crazyswarm.COLUMNS)


def piece(duration, x=(), y=(), z=(), yaw=()):
    return [duration, *(c for axis in (x, y, z, yaw) for c in [*axis, *[0] * 8][:8])]


def move(start, end, seconds=3.0):
    """From rest to rest."""
    share = np.array([10, -15, 6]) / seconds ** np.arange(3, 6)
    axes = [[a, 0, 0, *((b - a) * share).tolist()] for a, b in zip(start, end, strict=True)]
    return piece(seconds, *axes)


def there_and_back(start, end):
    return [move(start, end), move(end, start)]


def write(path, pieces, header=HEADER):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"{line},\n" for line in [header, *(str(p)[1:-1] for p in pieces)]))
    return path


def test_a_folder_is_read_in_natural_order(tmp_path):
    write(tmp_path / "cf10.CSV", [piece(0.5, x=[1, 2]), piece(1, x=[2], z=[0] * 7 + [1])])
    write(tmp_path / "cf9.csv", [piece(0.5, y=[0, 0, 4], yaw=[1])], HEADER.capitalize())
    (tmp_path / "._cf9.csv").write_bytes(b"\0\5")
    (tmp_path / "log.txt").write_text("t,x,y,z\n0,0,0,1")
    (paths, _), times = read_paths(tmp_path), np.arange(181) / 120
    assert paths.names == ("cf9", "cf10")
    np.testing.assert_allclose(paths.positions[:, 0, 1], np.minimum(4 * times**2, 1))
    np.testing.assert_allclose(paths.positions[:, 1, 0], np.minimum(1 + 2 * times, 2))
    np.testing.assert_allclose(paths.positions[:, 1, 2], np.maximum(times - 0.5, 0) ** 7)
    assert paths.notes[0] == "log.txt was skipped"
    assert "yaw" in paths.notes[1]
    slow, _ = read_paths(tmp_path, options=ReadOptions(time_scale=3))
    np.testing.assert_allclose(slow.positions[::3], paths.positions, atol=1e-12)


def test_one_file_flies_in_open_space_and_faster_if_told_to(tmp_path):
    path = write(tmp_path / "loop.csv", there_and_back([0, 0, 1], [1, 0, 1]))
    report = validate(path, physics="fast")
    assert (report.passed, report.drones, report.duration, report.scene) == (
        True,
        ("loop",),
        6,
        None,
    )
    assert validate(path, physics="ideal", time_scale=0.3).violations[0].kind == "speed"


def test_paths_that_begin_elsewhere_must_pass_however_they_are_started(tmp_path):
    write(tmp_path / "cf1.csv", there_and_back([0, 0, 1], [1, 0, 1]))
    write(tmp_path / "cf2.csv", there_and_back([0, 1, 1], [-1, 1, 1]))

    def judged(starts, **options):
        return validate(tmp_path, Scene(ROOM, starts, starts), physics="ideal", **options)

    facing = [[-1, 0, 1], [1, 0, 1]]
    report = judged(facing)
    assert report.violations[0].kind == "drone_collision"
    assert "with --start absolute they pass, and with --start relative they fail" in report.notes[0]
    np.testing.assert_allclose(report.commanded[360], [[0, 0, 1]] * 2, atol=1e-12)
    assert judged(facing, start="absolute").passed
    assert not judged(facing, start="relative").passed
    assert judged(facing[::-1]).passed
    assert not judged([[0, 0, 1], [0, 1, 1]]).notes
    with pytest.raises(InputError, match="--start absolute or --start relative"):
        read_paths(tmp_path, Scene(ROOM, facing, facing))


@pytest.mark.parametrize(("height", "passed"), [(0, True), (0.5, False)])
def test_only_a_take_off_from_the_folders_own_starts_settles_the_start(tmp_path, height, passed):
    place = [[0, 0, height]]
    write(tmp_path / "cf1.csv", there_and_back(place[0], [0, 0, 2]))
    Scene(ROOM, place, place).save(tmp_path / "scene.json")
    task = Scene(ROOM, [[0, 0, 2]], [[0, 0, 2]])  # a relative start would hit its ceiling
    assert validate(tmp_path, task, physics="ideal").passed == passed


@pytest.mark.parametrize(("size", "passed"), [(0.003, True), (0.1, False)])
def test_a_jump_between_pieces_is_named(tmp_path, size, passed):
    pieces = [move([0, 0, 1], [1, 0, 1]), move([1, size, 1], [2, size, 1])]
    report = validate(write(tmp_path / "a.csv", pieces), physics="fast")
    jump = next(reading for reading in report.worst if reading.kind == "jump")
    assert (jump.time, jump.value) == (3, pytest.approx(size))
    assert report.passed == jump.passed == passed


@pytest.mark.parametrize(
    ("pieces", "header", "message"),
    [
        ([piece(1), piece(0)], HEADER, "a.csv: piece 2: the duration"),
        ([piece(1)[:-1]], HEADER, r"a.csv: line 2, column yaw\^7"),
        ([piece(1)], HEADER.replace("y^", "q^"), r"column 10 is q\^0, but .* as y\^0"),
        ([piece(1)], HEADER.replace("duration", "duration [ms]"), "no units"),
        ([piece(100, x=[1e300] * 8)], HEADER, "a is not within"),
        ([piece(1e308), piece(1e308)], HEADER, "limit of 1800 s"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_faulty_file_is_named(tmp_path, pieces, header, message):
    write(tmp_path / "a.csv", pieces, header)
    with pytest.raises(InputError, match=message):
        read_paths(tmp_path)


def test_pieces_take_no_options_for_tables_and_do_not_mix_with_them(tmp_path):
    write(tmp_path / "a.csv", [piece(1)])
    with pytest.raises(InputError, match="--units does not apply"):
        validate(tmp_path, units="mm")
    (tmp_path / "b.csv").write_text("t,x,y,z\n0,0,0,1")
    with pytest.raises(InputError, match="cannot be judged together"):
        validate(tmp_path)
