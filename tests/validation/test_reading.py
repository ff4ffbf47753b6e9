import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError
from amswarm_env.validation import crazyswarm
from amswarm_env.validation._table import read_table

ROWS = [(0, 2, -1.5, 0.25, 1), (0, 10, 1, 0, 0.5), (1.5, 2, 0, 0.25, 1), (1.5, 10, 1, 0.75, 0.5)]
TIMES = np.arange(181) / 120
EXPECTED = np.stack(
    [
        np.column_stack([TIMES - 1.5, 0.25 + 0 * TIMES, 1 + 0 * TIMES]),
        np.column_stack([1 + 0 * TIMES, TIMES / 2, 0.5 + 0 * TIMES]),
    ],
    axis=1,
)


def read(tmp_path, text):
    path = tmp_path / "mine.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_table(path)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]
    ),
    header=st.sampled_from(["time drone x y z", "T Agent_ID X Y Z", "Time(s) id pos_x y[m] z_m"]),
    title=st.sampled_from(
        [[], ["Flug über Köln, 3; time"], ["sep=;"], ["time, drone, x, y, z", ""]]
    ),
    columns=st.permutations(range(6)),
    rows=st.permutations([*ROWS, ROWS[0], ()]),
    quote=st.sampled_from(["", '"']),
)
def test_a_table_means_the_same_however_it_is_saved(
    tmp_path_factory, encoding, newline, marks, header, title, columns, rows, quote
):
    delimiter, decimal = marks
    cells = [[*header.split(), "battery"]]
    cells += [
        [str(v).replace(".", decimal) for v in (*row, 4)] if row else [""] * 6 for row in rows
    ]
    lines = [delimiter.join(quote + row[c] + quote for c in columns) for row in cells]
    paths = read(tmp_path_factory.getbasetemp(), newline.join(title + lines).encode(encoding))
    assert paths.names == ("drone_2", "drone_10")
    np.testing.assert_allclose(paths.positions, EXPECTED, atol=1e-12)


def test_units_are_converted_and_time_starts_at_the_first_row(tmp_path):
    rows = [f"{5000 + 1000 * t},CF{d},{100 * x},{1000 * y},{z}" for t, d, x, y, z in ROWS]
    paths = read(tmp_path, "\n".join(["# time_ms,drone,x (cm),Y in mm,z", *rows, "# end, at last"]))
    assert paths.names == ("cf2", "cf10")
    np.testing.assert_allclose(paths.positions, EXPECTED, atol=1e-12)
    assert "time 5 s" in paths.notes[0]


HEAD = "time,drone,x,y,z\n0,0,0,0,1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "#N/A,0,1,0,1", "line 3, column time: '#N/A' is not a finite number"),
        (HEAD + "1,0,nan,0,1", "line 3, column x: 'nan'"),
        (HEAD + "1,0,1e999,0,1", "line 3, column x: '1e999'"),
        (HEAD + "1,0,1_0,0,1", "line 3, column x: '1_0'"),
        (HEAD + "1,0,1,0", "line 3, column z: an empty cell"),
        (HEAD + "1,,1,0,1", "line 3, column drone"),
        (HEAD + "1,0,1,5,0,1", "line 3 has 6 cells.*decimal commas"),
        (HEAD + '1,"0,1,0,1\n2,0,1,0,1', "check the quotes"),
        (HEAD + "0,0.0,1,0,1", "line 3, column time: '0' is also on line 2"),
        (HEAD + '"1,000",0,1,0,1', "line 3, column time: '1,000' is ambiguous"),
        ("time;drone;x;y;z\n0,5;0;1.250;0;1", "line 2, column x: '1.250' is ambiguous"),
        (HEAD + "5000,0,1,0,1", r"limit of 1800 s.*time \(ms\)"),
        (HEAD + "".join(f"1000,{d},1,0,1\n" for d in range(50)), "drone-seconds"),
        (HEAD + "1,0,1e300,0,1", "not within 1000 km"),
        (HEAD.encode() + b"1,Zo\xeb,1,0,1", "line 3, column drone.*save the file as UTF-8"),
        ("time,drone,x (ft),y,z\n0,0,0,0,1", "column x: unknown unit 'ft'"),
        ("time,t,drone,x,y,z\n0,0,0,0,0,1", "'time' and 't' mean the same"),
        ("time,dorne,x,y,z\n0,0,0,0,1", "line 1: .*no column 'drone'; rename 'dorne'"),
        ("0,0,0,0,1\n1,0,0,0,1", "no header found"),
        ("time,drone,x,y,z\n\n", "no rows"),
        (",".join(crazyswarm.COLUMNS), "give the folder"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"mine.csv: .*{message}"):
        read(tmp_path, text)


def piece(duration, x=(), y=(), z=(), yaw=()):
    return [duration, *(c for axis in (x, y, z, yaw) for c in [*axis, *[0] * 8][:8])]


def write(path, pieces):
    header = ",".join(crazyswarm.COLUMNS).replace("duration", "Duration")
    path.write_text("".join(f"{line},\n" for line in [header, *(str(p)[1:-1] for p in pieces)]))


def test_a_crazyswarm_folder_is_read_in_natural_order(tmp_path):
    write(tmp_path / "cf10.CSV", [piece(0.5, x=[1, 2]), piece(1, x=[2], z=[0] * 7 + [1])])
    write(tmp_path / "cf9.csv", [piece(0.5, y=[0, 0, 4], yaw=[1])])
    (tmp_path / "._cf9.csv").write_bytes(b"\0\5")
    paths = crazyswarm.read_folder(tmp_path)
    assert paths.names == ("cf9", "cf10")
    np.testing.assert_allclose(paths.positions[:, 0, 1], np.minimum(4 * TIMES**2, 1))
    np.testing.assert_allclose(paths.positions[:, 1, 0], np.minimum(1 + 2 * TIMES, 2))
    np.testing.assert_allclose(paths.positions[:, 1, 2], np.maximum(TIMES - 0.5, 0) ** 7)
    assert "yaw" in paths.notes[0]


@pytest.mark.parametrize(
    ("pieces", "message"),
    [
        ([piece(1), piece(0)], "a.csv: line 3, column duration"),
        ([piece(1)[:-1]], r"a.csv: line 2, column yaw\^7"),
        ([piece(100, x=[1e300] * 8)], "a is not within"),
        ([piece(1e308), piece(1e308)], "limit of 1800 s"),
    ],
)
def test_a_faulty_crazyswarm_file_is_named(tmp_path, pieces, message):
    write(tmp_path / "a.csv", pieces)
    with pytest.raises(InputError, match=message):
        crazyswarm.read_folder(tmp_path)
