"""The layouts of other projects. Each file is written here as its authors' code writes it."""

import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError, Scene
from amswarm_env.validation import validate
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.reading import read_paths

TIMES = np.arange(41) / 20
_SHARE = (10 * (u := TIMES / 2) ** 3 - 15 * u**4 + 6 * u**5)[:, None, None]
STARTS = np.array([[-0.5, 0.25, 1], [0.5, -0.25, 1.5]])
POINTS = STARTS + _SHARE * [[1.25, 0.5, 0.25], [-0.75, -0.5, -0.5]]
FIRST = POINTS[:, 0]
QUATERNION = np.tile([0, 0, 0.6, 0.8], (len(TIMES), 1))


def text(columns, header="", delimiter=",", digits="%.15g"):
    stream = io.StringIO()
    np.savetxt(stream, np.column_stack(columns), digits, delimiter, header=header, comments="")
    return stream.getvalue()


def check(source, names, points=POINTS, tolerance=1e-5, **options):
    paths, _ = read_paths(source, options=ReadOptions(**options))
    assert paths.names == names
    assert paths.duration == 2
    np.testing.assert_allclose(paths.positions[::6], points[:, : len(names)], atol=tolerance)
    return paths


EUROC = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
    "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1], "
    "b_w_RS_S_x [rad s^-1], b_w_RS_S_y [rad s^-1], b_w_RS_S_z [rad s^-1]"
)
ROS = "%time,field.header.seq,field.header.stamp," + ",".join(
    [*(f"field.pose.position.{a}" for a in "xyz"), *(f"field.pose.orientation.{a}" for a in "xyzw")]
)
TUM = "# timestamp tx ty tz qx qy qz qw"
UNIX, BOOT, OTHER = 1_403_636_580 + TIMES, 119_637 + 1000 * TIMES, 7 * FIRST


def logged(*groups):
    return ",".join(["Timestamp", *(group + axis for group in groups for axis in "xyz")])


@pytest.mark.parametrize(
    "contents",
    [
        text([UNIX, FIRST, QUATERNION], f"# ground truth\n# file: 'a.bag'\n{TUM}", " ", "%.6f"),
        text([UNIX, FIRST, QUATERNION], "", " ", "%.18e"),
        text([TIMES, FIRST, QUATERNION], "", " "),
        text([UNIX, FIRST, QUATERNION], TUM + " Pr11 Pr12", " "),
        text([UNIX * 1e9, FIRST, QUATERNION, OTHER, OTHER], EUROC, digits="%.6f"),
        text([UNIX * 1e9, FIRST, QUATERNION, OTHER, OTHER]),
        text([UNIX * 1e9, 20 * TIMES, UNIX * 1e9, FIRST, QUATERNION], ROS),
        text([BOOT, OTHER, FIRST, OTHER], logged("ctrltarget.", "stateEstimate.", "gyro.")),
        text([BOOT, 1000 * FIRST], logged("stateEstimateZ.")),
        text([BOOT, OTHER, FIRST], logged("kalman.stateP", "kalman.state").upper()),
        text([BOOT, FIRST], "timestamp,kalman.stateX,kalman.stateY,kalman.stateZ"),
        text([TIMES, FIRST], logged("stateEstimate.")),
        text([UNIX, FIRST], logged("stateEstimate_")),
        text([BOOT, FIRST], logged("stateEstimate.").replace("Timestamp", "tick")),
    ],
    ids=lambda contents: contents[:60],
)
def test_the_log_of_one_drone(tmp_path, contents):
    (tmp_path / "log.txt").write_text(contents)
    assert not check(tmp_path / "log.txt", ("log",)).notes


def skybrush(drone):
    colours = np.full((len(TIMES), 3), 255)
    return text([1000 * TIMES, POINTS[:, drone], colours], "Time [msec],x [m],y [m],z [m],R,G,B")


def test_a_skybrush_show_as_a_folder_an_archive_and_files(tmp_path):
    show = {"Drone 2.csv": skybrush(0), "Drone 10.csv": skybrush(1), "README.txt": "Take 2"}
    with zipfile.ZipFile(tmp_path / "show.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in show.items():
            (tmp_path / name).write_text(contents)
            archive.writestr(f"show/{name}", contents)
            archive.writestr(f"__MACOSX/show/._{name}", b"\0\5")
    names = ("Drone 2", "Drone 10")
    check([tmp_path / "Drone 10.csv", str(tmp_path / "Drone 2.csv")], names)
    for source, note in [
        (tmp_path, "README.txt, show.zip were skipped"),
        (tmp_path / "show.zip", "README.txt was skipped"),
    ]:
        paths = check(source, names)
        assert paths.understood[0].startswith("2 tables, each")
        assert paths.notes == (note,)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("b.csv", "kind,radius\npole,1", "b.csv: there is no table"),
        ("b.txt", "0 0 0 1\n1 1 0 1", "b.txt: .*4 columns and no header"),
        ("b.txt", "t x y z\n0 0 0 oops", "b.txt: line 2, column z"),
        ("a.tsv", skybrush(1), "two trajectories for a"),
    ],
    ids=lambda value: value[:12],
)
def test_no_drone_in_a_folder_is_dropped(tmp_path, name, contents, message):
    (tmp_path / "a.csv").write_text(skybrush(0))
    (tmp_path / name).write_text(contents)
    with pytest.raises(InputError, match=message):
        read_paths(tmp_path)


def test_a_folder_past_the_limit_is_refused_after_its_first_file(tmp_path):
    for drone in range(30):
        (tmp_path / f"{drone}.csv").write_text("oops" if drone else "t,x,y,z\n0,0,0,1\n1500,0,0,1")
    with pytest.raises(InputError, match="30 drones for 1500 s"):
        read_paths(tmp_path)


def test_crazyflies_count_time_from_their_own_start(tmp_path):
    lines = [[[-1, 0, 1]], [[0, -1, 1]]] * np.ones((1, 41, 1))
    lines[0, :, 0] += 2 * _SHARE.ravel()
    lines[1, :, 1] += 2 * _SHARE.ravel()

    def logs(delay):
        for name, line, begin in zip("ab", lines, (0, delay), strict=True):
            stamps = 9000 + begin + 2000 * TIMES
            (tmp_path / f"{name}.csv").write_text(text([stamps, line], logged("stateEstimate.")))
        return tmp_path

    report = validate(logs(2000), physics="ideal")
    assert report.violations[0].kind == "drone_collision"
    assert "with --clock shared they pass, and with --clock own they fail" in report.notes[0]
    assert validate(tmp_path, physics="ideal", clock="shared").passed
    with pytest.raises(InputError, match="--clock shared or --clock own"):
        read_paths(tmp_path)
    apart = validate(logs(7_200_000), physics="ideal")
    assert (apart.duration, apart.passed) == (4, False)


def usd_log(version):
    def kind(number, name, variables):
        names = b"".join(variable.encode() + b"\0" for variable in variables)
        return struct.pack("<H", number) + name + b"\0" + struct.pack("<H", len(variables)) + names

    stamp, per_ms = ("I", 1) if version == 1 else ("Q", 1000)
    data = b"\xbc" + struct.pack("<HH", version, 2) + kind(3, b"estTOF", ["range.zrange(H)"])
    data += kind(
        0xFFFF, b"fixedFrequency", ["pm.state(b)", *(f"stateEstimate.{a}(f)" for a in "xyz")]
    )
    for time, point in zip(BOOT.round().astype(int), FIRST, strict=True):
        data += struct.pack(f"<H{stamp}H", 3, time * per_ms, 77)
        data += struct.pack(f"<H{stamp}b3f", 0xFFFF, time * per_ms, -1, *point)
    return data + struct.pack("<I", zlib.crc32(data))


@pytest.mark.parametrize("version", [1, 2])
def test_the_binary_log_of_a_micro_sd_card_deck(tmp_path, version):
    (tmp_path / "log00").write_bytes(usd_log(version))
    check(tmp_path, ("log00",))
    (tmp_path / "log00").write_bytes(usd_log(version)[:-9])
    with pytest.raises(InputError, match="checksum"):
        read_paths(tmp_path)


@pytest.mark.parametrize("form", ["archive", "arrays", "csv"])
def test_the_logger_of_gym_pybullet_drones(tmp_path, form):
    timestamps, states = np.zeros((2, 60)), np.zeros((2, 16, 60))  # made for a longer flight
    timestamps[:, :41], states[:, :3, :41], states[:, 3:, :41] = TIMES, POINTS.transpose(1, 2, 0), 9
    arrays = {"timestamps": timestamps, "states": states, "controls": np.zeros((2, 12, 60))}
    path = tmp_path if form == "csv" else tmp_path / "save-flight-05.31.2024_14.03.07.npy"
    if form == "csv":
        for drone in range(2):
            for row, name in enumerate(["x", "y", "z", "vx", "ya", "rpm0-"]):
                rows = text([np.arange(60) / 20, states[drone, row]], digits="%.18e")
                (path / f"{name}{drone}.csv").write_text(rows)
    else:
        with path.open("wb") as file:
            if form == "archive":
                np.savez(file, **arrays)
            for array in arrays.values() if form == "arrays" else ():
                np.save(file, array)
    assert "gym-pybullet-drones" in check(path, ("drone_0", "drone_1")).understood[0]
    if form == "csv":
        (path / "z1.csv").unlink()
        with pytest.raises(InputError, match=r"z1\.csv is missing"):
            read_paths(path)


def test_the_amswarm_simulators_plans(tmp_path):
    ahead = np.minimum(np.arange(41)[:, None] + np.arange(30), 40)
    ahead[0] = 0
    plans = POINTS[ahead].transpose(0, 3, 2, 1).reshape(-1, 30)
    path, names = tmp_path / "sim_data.txt", ("drone_0", "drone_1")
    path.write_text(text([plans], delimiter=" ", digits="%12.6g"))
    check(path, names, rate=20)
    assumed, _ = read_paths(path)
    assert (assumed.duration, "--rate" in assumed.notes[0]) == (4, True)
    (tmp_path / "sim_info.txt").write_text("2 0 0.05\n0.065 0.065 0.2\n")
    assert not check(path, names).notes
    (tmp_path / "sim_info.txt").write_text("3 0 0.05\n")
    with pytest.raises(InputError, match="not of one run"):
        read_paths(path)
    path.write_text(text([plans[:-3]], delimiter=" "))
    with pytest.raises(InputError, match="not whole steps"):
        read_paths(path)


LONG = np.column_stack([np.repeat(TIMES, 2), np.tile([0, 1], 41), POINTS.reshape(-1, 3)])
NAMED = dict(zip(["t", "id", "x", "y", "z"], LONG.T, strict=True))


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ((TIMES, POINTS), {}),
        ((TIMES.tolist(), POINTS.tolist()), {}),
        ((1000 * TIMES, 100 * POINTS), {"units": "ms,cm"}),
        (POINTS.astype(np.float32), {"rate": 20}),
        (LONG, {}),
        (LONG[:, ::-1], {"columns": "z,y,x,drone,time"}),
        (NAMED, {}),
        (np.rec.fromarrays(NAMED.values(), names=list(NAMED)), {}),
        ({"time_ms": 1000 * TIMES, "positions": POINTS}, {}),
        ({"t": LONG[:, 0], "drone": LONG[:, 1], "pos": LONG[:, 2:]}, {}),
        ({**NAMED, "dt": 0.05, "title": "two drones"}, {}),
        ({"t": TIMES, "drone_0": FIRST, "drone_1": POINTS[:, 1], "dt": 0.05}, {}),
        ({"time_ms": 1000 * TIMES, "pos_cm": 100 * POINTS, "vel": POINTS}, {}),
        ({"t": TIMES, "pos": POINTS, "drone": [0, 1]}, {}),
        ({"t": TIMES, "0": FIRST, "1": POINTS[:, 1]}, {}),
        ({1: (TIMES, POINTS[:, 1]), 0: np.column_stack([TIMES, FIRST])}, {}),
    ],
)
def test_arrays(tmp_path, source, options):
    check(source, ("drone_0", "drone_1"), **options)
    if isinstance(source, np.ndarray):
        np.save(tmp_path / "a.npy", source)
        check(tmp_path / "a.npy", ("drone_0", "drone_1"), **options)
    elif isinstance(source, dict) and 0 not in source:
        np.savez(tmp_path / "a.npz", **source)
        check(tmp_path / "a.npz", ("drone_0", "drone_1"), **options)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (POINTS, "there are no times"),
        ((TIMES, POINTS.swapaxes(0, 1)), r"must be \(samples, drones, 3\)"),
        (POINTS[..., :2], "must have shape"),
        (np.column_stack([TIMES, FIRST, TIMES]), "5 columns and no header"),
        ((TIMES, POINTS * [1, np.nan, 1]), "row 0, column y0: 'nan'"),
        ([FIRST, FIRST[1:]], "differ in length"),
        (None, "expected a path, a Flight or an array"),
        ({}, "no samples"),
        ({"t": TIMES, "pos": FIRST, "drone": [0, 1]}, "'drone' has 2 labels"),
        ({"t": TIMES, "a": FIRST, "b": FIRST[1:]}, "b: times have shape"),
        ({"t": TIMES, "a": FIRST, "yaw": TIMES}, "yaw: positions must have shape"),
        ({"t": TIMES, "pos_ft": FIRST}, "unknown unit 'ft'"),
    ],
)
def test_faulty_arrays_are_named(source, message):
    with pytest.raises(InputError, match=message):
        read_paths(source)


def test_arrays_beside_the_positions_name_the_drones_or_get_a_note():
    check({"t": TIMES, "a": FIRST, "b": POINTS[:, 1]}, ("a", "b"))
    check({"t": TIMES, "pos": POINTS[:, ::-1], "id": ["cf10", "cf2"]}, ("cf2", "cf10"))
    paths = check({"t": TIMES, "pos": FIRST, "vel": FIRST, "pos_b": FIRST}, ("drone_0",))
    assert paths.notes == ("the array 'pos_b' may be positions too, but was not read",)


def test_a_file_of_python_objects_is_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"x": 1}]), allow_pickle=True)
    with pytest.raises(InputError, match="Python objects"):
        read_paths(tmp_path / "a.npy")


# One flight of 4 s, in which two drones pass each other. A misreading of either unit, or of the
# columns, would change the verdict of at least one of these.
FLIGHTS = {
    None: [[[-1, 0, 1], [1, 0.5, 1.25]], [[1, 0, 1], [-1, 0.5, 1.25]]],
    "drone_collision": [[[-1, 0, 1], [1, 0.05, 1.25]], [[1, 0, 1], [-1, 0.05, 1.25]]],
    "speed": [[[-2.25, 0, 1], [1, 0.5, 1.25]], [[2.25, 0, 1], [-1, 0.5, 1.25]]],
    "under_floor": [[[-1, 0, 1], [1, 0.5, 1.25]], [[1, 0, -0.08], [-1, 0.5, 1.25]]],
}
TIME_UNITS = {"s": 1, "sec": 1, "ms": 1e3, "msec": 1e3, "µs": 1e6, "ns": 1e9, "clock": 1}
LENGTH_UNITS = {"m": 1, "cm": 100, "mm": 1000}


def written(value, decimal, grouped):
    plain = f"{value:,.3f}".rstrip("0").rstrip(".")
    return plain.translate({ord("."): decimal, ord(","): ".,"[decimal == "."] * grouped})


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    verdict=st.sampled_from(list(FLIGHTS)),
    layout=st.sampled_from(["long", "wide", "folder"]),
    time_unit=st.sampled_from(list(TIME_UNITS)),
    length_unit=st.sampled_from(list(LENGTH_UNITS)),
    told=st.sampled_from(["{} [{}]", "{}({})", "{}_{}", "{} in {}", "options", "no header", "not"]),
    origin=st.sampled_from([0, 50, 1_700_000_000]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|.", ",,"]),
    grouped=st.sampled_from([False, False, False, True]),
    label=st.sampled_from(["{}", "cf{}", "{:.1f}", "{:.6e}"]),
    order=st.permutations(range(9)),
    scened=st.booleans(),
)
def test_a_flight_gets_its_verdict_or_a_refusal_however_it_is_written(
    tmp_path_factory,
    verdict,
    layout,
    time_unit,
    length_unit,
    told,
    origin,
    marks,
    grouped,
    label,
    order,
    scened,
):
    starts, goals = np.array(FLIGHTS[verdict])
    points = (starts + _SHARE * (goals - starts)).round(3)
    scene = Scene([[-3, -3, 0], [3, 3, 3]], starts, starts) if scened else None
    clean = validate((2 * TIMES, points), scene, physics="ideal")
    assert [violation.kind for violation in clean.violations] == [verdict] * bool(verdict)

    delimiter, decimal = marks
    if time_unit == "clock":
        stamps = [f"2024-05-31T14:03:{time:04.1f}".replace(".", decimal) for time in 2 * TIMES]
    else:
        stamps = [
            written((origin + t) * TIME_UNITS[time_unit], decimal, grouped) for t in 2 * TIMES
        ]
    time = ("t", "" if time_unit == "clock" else time_unit, stamps)

    def axes(suffix, values):
        cells = [
            [written(v * LENGTH_UNITS[length_unit], decimal, grouped) for v in own]
            for own in values.T
        ]
        return [(axis + suffix, length_unit, own) for axis, own in zip("xyz", cells, strict=True)]

    ids = [label.format(drone) for drone in (9, 10)] * 41
    tables = {
        "long": [
            [(*time[:2], np.repeat(stamps, 2)), ("id", "", ids), *axes("", points.reshape(-1, 3))]
        ],
        "wide": [[time, *axes("9", points[:, 0]), *axes("10", points[:, 1])]],
        "folder": [[time, *axes("", points[:, drone])] for drone in range(2)],
    }[layout]
    folder, options = tmp_path_factory.mktemp("flight"), {}
    for name, columns in enumerate(tables, 9):
        columns.append(("yaw", "", [written(1.57, decimal, False)] * len(columns[0][2])))
        columns = [columns[place] for place in order if place < len(columns)]
        header = [told.format(h, unit) if unit and "{" in told else h for h, unit, _ in columns]
        rows = [header] * (told != "no header") + list(zip(*(c[2] for c in columns), strict=True))
        (folder / f"{name}.csv").write_text("\n".join(map(delimiter.join, rows)), "utf-8")
    if told in ("options", "no header"):
        options["units"] = f"{time[1]},{length_unit}"
    if told == "no header":
        options["columns"] = ",".join(header).replace("yaw", "_")

    # These are the ways of writing that leave a doubt. All others must be read.
    causes = ["ambiguous", "not a finite number", "cells"] * grouped
    causes += ["cells", "names"] * (marks == ",," or (delimiter, told) == (" ", "{} in {}"))
    causes += ["has the time", "no unit", "limit of 1800 s"] * (told == "not")
    causes += ["--columns names"] * (grouped and delimiter == ",")
    try:
        report = validate(folder, scene, physics="ideal", **options)
    except InputError as error:
        assert any(cause in str(error) for cause in causes), error
        return
    if told == "not" and length_unit != "m":  # in the scene, they are far out of bounds
        assert not report.passed
        return
    assert [v.kind for v in report.violations] == [v.kind for v in clean.violations]
    np.testing.assert_allclose(report.commanded, clean.commanded, atol=1e-4)
