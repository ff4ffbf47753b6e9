"""Tables: their text, headings, units and times, and what is refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError
from amswarm_env.validation.formats import delimited, listing
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.reading import read_paths

ROWS = [(0, 2, -1.5, 0.25, 1), (0, 10, 1, 0, 0.5), (1.5, 2, 0, 0.25, 1), (1.5, 10, 1, 0.75, 0.5)]
TIMES = np.arange(181) / 120
EXPECTED = np.stack(
    [
        np.column_stack([TIMES - 1.5, 0.25 + 0 * TIMES, 1 + 0 * TIMES]),
        np.column_stack([1 + 0 * TIMES, TIMES / 2, 0.5 + 0 * TIMES]),
    ],
    axis=1,
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "mine.csv"

    def read(text, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_paths(path, options=ReadOptions(**options))[0]

    return read


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ".")]
    ),
    header=st.sampled_from(["time drone x y z", "T Agent_ID X Y Z", "Time(s) id pos_x y[m] z_m"]),
    title=st.sampled_from(
        [[], ["Flug über Köln, 3; time"], ["sep=;"], ["time, drone, x, y, z", ""], ["31,5,2024"]]
    ),
    columns=st.permutations(range(6)),
    rows=st.permutations([*ROWS, ROWS[0], ()]),
    quote=st.sampled_from(["", '"']),
)
def test_a_table_means_the_same_however_it_is_saved(
    read, encoding, newline, marks, header, title, columns, rows, quote
):
    delimiter, decimal = marks
    cells = [[*header.split(), "battery"]]
    cells += [
        [str(v).replace(".", decimal) for v in (*row, 4)] if row else [""] * 6 for row in rows
    ]
    lines = [delimiter.join(quote + row[c] + quote for c in columns) for row in cells]
    paths = read(newline.join(title + lines).encode(encoding))
    assert paths.names == ("drone_2", "drone_10")
    np.testing.assert_allclose(paths.lines, EXPECTED, atol=1e-12)


def test_rows_are_the_same_wherever_the_blocks_end(read, monkeypatch):
    rows = [f"{t / 100},a,{t / 100},0,1,{chr(34) * 2 if t % 50 else 'note'}" for t in range(300)]
    rows[150:150] = ["", "# a pause", "t,id,x,y,z,remark", '1.495,a,1.495,0,1,"two\nlines"']
    text = "\n".join(["t,id,x,y,z,remark", *(row.replace('""', "") for row in rows)])
    for size in (1, 37, 500):
        monkeypatch.setattr(delimited, "_BLOCK", size)
        np.testing.assert_allclose(read(text).positions[:-1, 0, 0], np.arange(359) / 120)
        with pytest.raises(InputError, match="line 307, column y"):
            read(text + "\n3,a,3,oops,1,")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Time [msec],x [m],y [m],z [m]\n0,1,2,3\n2000,2,2,3", {}),
        ("Time_msec,x_m,y_m,z_m\n0,1,2,3\n2000,2,2,3", {}),
        ("t (µs);X in cm;Y/mm;Z (Metres)\n0;100;2000;3\n2000000;200;2000;3", {}),
        ("t [ns] x [m] y [m] z [m] v [m s^-1]\n0 1 2 3 0\n2e9 2 2 3 0", {}),
        ("timeMs,posX,posY,posZ,velX,velY,velZ\n0,1,2,3,9,9,9\n2000,2,2,3,9,9,9", {}),
        ("t,x,y,z\nms,mm,mm,mm\n0,1000,2000,3000\n2000,2000,2000,3000", {}),
        ("t,x,y,z\n0,1000,2000,3000\n2000,2000,2000,3000", {"units": "mm,msec"}),
        ("```csv\nt,x,y,z\n-,-,m,m\n0,1,2,3\n2,2,2,3\n```", {}),
        ("# time, x, y, z\n0 1 2 3\n2 2 2 3", {}),
        ("t\tx\ty\tz\n0\t\t1\t2\t3\n2\t\t2\t2\t3", {}),
        ("| t | x | y | z |\n|---|---|---|---|\n| 0 | 1 | 2 | 3 |\n| 2 | 2 | 2 | 3 |", {}),
        (",t,x,y,z\n0,0,1,2,3\n1,2,2,2,3", {}),
        ("t,p_x,p_y,p_z,v_x,v_y,v_z\n0,1,2,3,0,0,0,\n2,2,2,3,0,0,0,\n", {}),
        ("t,x,y,z\n1700000000000,1,2,3\n1700000002000,2,2,3", {}),
        ("sec,nsec,x,y,z\n7,500000000,1,2,3\n9,500000000,2,2,3", {}),
        ("t,x,y,z\n2024-02-29T23:59:59.5Z,1,2,3\n2024-03-01T01:00:01.5+01:00,2,2,3", {}),
        ("Time (UTC);x;y;z\n01.02.2024 14:00:59,25;1;2;3\n01.02.2024 14:01:01,25;2;2;3", {}),
        ("time,x,y,z\n11:59:59 PM,1,2,3\n12:00:01 AM,2,2,3", {}),
        ("time,x,y,z\n00:59.0,1,2,3\n01:01.0,2,2,3", {}),
        ("frame,x,y,z\n10,1,2,3\n70,2,2,3", {"rate": 30}),
        ("x,y,z\n1,2,3\n1.5,2,3\n2,2,3", {"rate": 1}),
        ("t,x,y,z\n0,1,2,3\n1,2,2,3", {"time_scale": 2}),
        ("t;x;y;z\n0,0;1,000;2,000;3,000\n2,0;2,000;2,000;3,000", {}),
        ("t x y z\n0 1.000 2.000 3.000\n2 2.000 2.000 3.000", {}),
        ("9,0,1,2,3,9\n9,2,2,2,3,9", {"columns": "_,time,x,y,z,..."}),
        ("0,1,2,3\n2000,2,2,3", {"columns": "t [ms], x, y, z"}),
        ("when (ms),e,n,up\n0,1,2,3\n2000,2,2,3", {"columns": "time=when,x=E,y=n,z=4"}),
        ("t,x,y,height\n0,1,2,3\n2,2,2,3", {"columns": "z=height"}),
        ("t,x,y,z\n0,1,3,2\n2,2,3,2", {"columns": "y=z,z=y"}),
        ("t,x,y,z,xr,yr,zr\n0,0,0,0,1,2,3\n2,0,0,0,2,2,3", {"columns": "x=xr,y=yr,z=zr"}),
    ],
)
def test_one_line_in_many_forms(read, text, options):
    paths = read(text, **options)
    assert (paths.names, paths.duration) == (("mine",), 2)
    np.testing.assert_allclose(paths.lines[::120, 0], [[1, 2, 3], [1.5, 2, 3], [2, 2, 3]])


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("t,x2,y2,z2,x10,y10,z10", ("drone_2", "drone_10")),
        ("time,cf2_x,cf2_y,cf2_z,cf10_x,cf10_y,cf10_z", ("cf2", "cf10")),
        ("t,x[0],y[0],z[0],x[1],y[1],z[1]", ("drone_0", "drone_1")),
        (
            "t," + ",".join(f"Robot {d} {a} (m)" for d in "12" for a in "XYZ"),
            ("robot_1", "robot_2"),
        ),
        ("t,x,y,z,x.1,y.1,z.1", ("drone", "drone_1")),
    ],
)
def test_a_wide_table_has_columns_for_each_drone(read, header, names):
    paths = read(f"{header}\n0,-1.5,0.25,1,1,0,0.5\n1.5,0,0.25,1,1,0.75,0.5")
    assert paths.names == names
    np.testing.assert_allclose(paths.lines, EXPECTED, atol=1e-12)


def test_the_drones_of_a_wide_table_may_have_their_own_times_and_lengths(read):
    paths = read("t1,x1,y1,z1,t2,x2,y2,z2\n0,0,0,1,0,0,1,1\n1,1,0,1,2,1,1,1\n,,,,4,2,1,1")
    np.testing.assert_allclose(paths.lines[::120, :, 0].T, [[0, 1, 1, 1, 1], [0, 0.5, 1, 1.5, 2]])


def test_tables_side_by_side_are_a_wide_table(read):
    paths = read("id,t,px,py,pz,id,t,px,py,pz\n0,0,0,0,1,1,0,0,1,1\n0,1,1,0,1,1,1,2,1,1")
    assert paths.names == ("drone_0", "drone_1")
    np.testing.assert_allclose(paths.positions[-1], [[1, 0, 1], [2, 1, 1]])


def test_the_report_says_how_a_table_was_understood(read):
    paths = read("stamp_ms;robot;x (cm);y (cm);z (cm);lead_x;lead_y;lead_z\n5000;A;0;0;99;0;0;0")
    assert paths.understood == (
        "text with semicolons between the cells: time is column stamp_ms (ms); "
        "x, y, z are columns x (cm), y (cm), z (cm) (cm); column robot names the drones",
        "time 0 here is time 5 s of the source",
    )
    assert "lead_x, lead_y, lead_z may be positions too" in paths.notes[0]


def test_the_flaws_of_a_log_are_mended_or_remarked_on(read):
    rows = [f"{t / 100},{t / 1000},0,1" for t in [*range(100), *range(200, 300)]]
    rows[20:22] = ["0.19,0.021,0,1", "0.21,,,"]
    paths = read("\n".join(["t,x,y,z", *rows]))
    np.testing.assert_allclose(paths.lines[:-1, 0, 0], np.arange(359) / 1200, atol=1e-12)
    assert "without a position" in paths.notes[0]
    assert "no samples for 1.01 s after 0.99 s" in paths.notes[1]


HEAD = "time,drone,x,y,z\n0,0,0,0,1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "#N/A,0,1,0,1", "line 3, column time: '#N/A' is not a finite number"),
        (HEAD + "#N/A,0,#N/A,#N/A,#N/A", "line 3, column time: '#N/A'"),
        (HEAD + "1,0,nan,0,1", "line 3, column x: 'nan'"),
        (HEAD + "0.1,0,nan,nan,nan", "line 3, column x: 'nan'"),
        (HEAD + "1,0,1e999,0,1", "line 3, column x: '1e999'"),
        (HEAD + "1,0,1_0,0,1", "line 3, column x: '1_0'"),
        (HEAD + "1,0,1,0,", "line 3, column z: an empty cell"),
        (HEAD + "1,0,,,", "line 3: the position of drone_0 is empty"),
        (HEAD + "1,,1,0,1", "line 3, column drone"),
        (HEAD + "1,0,1,5,0,1", "line 3 has 6 cells.*decimal commas"),
        (HEAD + "1,0,1,0\n2,0,1,5,0,1", "line 3 has 4 cells, but the header has 5"),
        ("t,x,y,z,yaw\n0,0,0,1,1\n1,0,1,1", "line 3 has 4 cells, but the header has 5"),
        ("drone id t x y z yaw\n1 0 0 0 1 0", "line 2 has 6 cells, but the header has 7"),
        (HEAD + '1,"0,1,0,1\n2,0,1,0,1', "check the quotes"),
        (HEAD + "0,0.0,1,0,1", "line 3 has the time of line 2, with drone_0 somewhere else"),
        ("time,dorne,x,y,z\n0,0,0,0,1\n0,1,0.01,0,1", "--columns drone=HEADING"),
        ("t,id,x,y,z\n0,1,0,0,1\n1,2,1,0,1\n2,3,2,0,1", "column id differs on every row"),
        (HEAD + '"1,000",0,1,0,1', "line 3, column time: '1,000' is ambiguous"),
        ("time;drone;x;y;z\n0,5;0;1.250;0;1", "line 2, column x: '1.250' is ambiguous"),
        ("t;x;y;z\n0;750;0;1.000\n4;1.500;0;1.000", "line 3, column x: '1.500' is ambiguous"),
        ("t;x_mm;y_mm;z_mm\n0.5;1.500;0;900", "column x_mm: '1.500' is ambiguous"),
        ("t_ms\tx\ty\tz\n0\t0.5\t0\t1\n1.500\t1\t0\t1", "column t_ms: '1.500' is ambiguous"),
        ("t,x,y,z\n0,0,0,1\n100,0.1,0,1\n200,0.2,0,1", "times have no unit.*--units ms"),
        ("t,x,y,z\n45415.58549,0,0,1\n45415.58552,1,0,1", "a spreadsheet's days"),
        ("t,x,y,z\n0,0,0,1000\n1,0,0,1000", "positions have no unit.*--units mm"),
        ("t,x,y,z\n1/2/24 10:00:00,0,0,1\n2/1/24 10:00:01,0,0,1", "line 3.*not a time like"),
        (HEAD + "5000,0,1,0,1", r"limit of 1800 s.*time \(ms\)"),
        (HEAD + "".join(f"1000,{d},1,0,1\n" for d in range(50)), "drone-seconds"),
        (HEAD + "1,0,1e300,0,1", "not within 1000 km"),
        (HEAD.encode() + b"1,Zo\xeb,1,0,1", "line 3, column drone.*save the file as UTF-8"),
        ("time,drone,x (ft),y,z\n0,0,0,0,1", "column x .*unknown unit 'ft'"),
        ("time,t,drone,x,y,z\n0,0,0,0,0,1", "'time' and 't' mean the same"),
        ("t,x,y,z,x,y,z\n0,0,0,1,0,0,1", "'x' and 'x' mean the same"),
        ("t,gt_x,gt_y,gt_z,ref_x,ref_y,ref_z\n0,0,0,1,0,0,1", "--columns x=gt_x"),
        (
            ",".join(["t", *(f"pos_{a}_{d}" for d in "abc" for a in "xyz")]) + "\n0" + ",1" * 9,
            "'pos_x_a' and 'pos_x_b' mean the same",
        ),
        ("t,cf0A_x,cf0A_y\n0,0,0", "--columns z_cf0a=HEADING"),
        ("t,x1,y1,z1,x2,y2\n0,0,0,1,0,0", "no column 'z2'"),
        ("t,x1,y1,z1,lead_x,lead_y,lead_z\n0,0,0,1,0,0,1", "may be another drone's"),
        ("t,acc.x,acc.y,acc.z\n0,0,0,1", "no column is named x, y or z; the header has t, acc.x"),
        ("x,y,z\n0,0,1", "there are no times.*--rate"),
        ("step,x,y,z\n0,0,0,1", "counts steps.*--rate"),
        ("0,0,0,0,1\n1,0,0,0,1", "5 columns and no header.*--columns"),
        ("0,1,0,0,1,0,0,0\n1,1,0.1,0,1,0.1,0,0", "8 columns and no header"),
        ("time,drone,x,y,z\n\n", "no rows"),
        ("", "no table"),
        (b"\x89PNG\0\1\2" * 9, "not a text file"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_cannot_be_read_for_sure_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"mine.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "time,x,y"}, "names 3 columns, but the table has 4"),
        ({"columns": "time,x,z,y"}, "puts z where the header has y"),
        ({"columns": "when,x,y,z"}, "'when' is not time"),
        ({"columns": "x=east"}, "no single column is called 'east'"),
        ({"columns": "y=x,z=x"}, "one column twice"),
        ({"columns": "y=x"}, "no column 'x'"),
        ({"columns": ["t"]}, "columns must be text"),
        ({"units": "ms"}, "is in s, but --units says ms"),
        ({"units": "mm,cm"}, "units must be one of"),
        ({"rate": 10}, "leave out --rate"),
        ({"rate": 0}, "rate must be"),
        ({"time_scale": -1}, "time_scale must be"),
        ({"start": "relativ"}, "did you mean 'relative'"),
        ({"start": "relative"}, "give them with --scene"),
    ],
)
def test_options_that_do_not_fit_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read("t [s],x,y,z\n0,0,0,1\n1,1,0,1", **options)


def test_one_named_axis_is_not_completed_from_another_position(read):
    with pytest.raises(InputError, match="no column 'y' to go with ref_x"):
        read("t,gt_x,gt_y,gt_z,ref_x,ref_y,ref_z\n0,0,0,1,0,0,1", columns="x=ref_x")


def test_a_table_past_a_limit_is_refused_before_it_is_read_through(read, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 100)
    rows = "".join(f"{10 * row}.5,0,0,1\n" for row in range(1000))
    with pytest.raises(InputError, match="limit of 1800 s"):
        read(f"t,x,y,z\n{rows}not a row")
    late = "".join(f"{row / 100},0,0,1\n" for row in range(1000)) + rows[-400:]
    with pytest.raises(InputError, match="limit of 1800 s"):
        read(f"t,x,y,z\n0,not,a,number\n{late}")
    with pytest.raises(InputError, match="limit of 5,000,000 samples"):
        read("no table\n" + "\n" * 5_000_100)
    monkeypatch.setattr(listing, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(rows)


def two_triples(first, second):
    header = ",".join(form.replace("*", axis) for form in (first, second) for axis in "xyz")
    return f"t,{header}\n0,0,0,1,1,0,1\n1,0,0,1,0,0,1"


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ("cf01_*", "cf0A_*", {"cf1", "cf0a"}),
        ("cf09_*", "*_cf0b", {"cf9", "cf0b"}),
        ("cf1.stateEstimate.*", "cfE7.stateEstimate.*", {"cf1", "cfe7"}),
        ("CF_E7E7E7E701 *", "CF_E7E7E7E70A *", {"cfe7e7e7e701", "cfe7e7e7e70a"}),
        ("drone_1a_*", "drone_1b_*", {"drone_1a", "drone_1b"}),
    ],
)
def test_drones_may_be_named_by_hex_address(read, first, second, names):
    assert set(read(two_triples(first, second)).names) == names


@pytest.mark.parametrize("second", ["r2_*", "cfB_*", "*b", "drone_a_*"])
def test_what_may_be_one_more_drone_of_a_wide_table_is_refused(read, second):
    with pytest.raises(InputError, match="may be another drone's"):
        read(two_triples("cf1_*", second))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        *(("*", second) for second in ("*_b", "*_a", "b_*", "*b", "r2_*", "team_a_*", "leader*")),
        ("cf1_*", "a2_*"),
        ("cf1_*", "cf2_vel_*"),
        ("stateEstimate.*", "leader.kalman.state*"),
    ],
)
def test_no_other_x_y_and_z_are_passed_over_in_silence(read, first, second):
    (note,) = read(two_triples(first, second)).notes
    assert second.replace("*", "z") in note


def test_many_that_are_passed_over_are_counted(read):
    header = ",".join(axis + drone for drone in ["", *"bcefg"] for axis in "xyz")
    assert "2 more" in read(f"t,{header}\n0" + ",1" * 18).notes[-1]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        *(("*", second) for second in ("v*", "a_*", "*_vel", "gyro*", "ref_v*", "*_b [m/s]")),
        ("*1", "v*1"),
        ("cf1_*", "cf1_a_*"),
        ("cf0A_*", "cf0A_a*"),
        ("cf1_*", "cf1acc_*"),
        ("stateEstimateZ.*", "stateEstimateZ.v*"),
    ],
)
def test_the_motion_of_a_drone_that_is_read_needs_no_note(read, first, second):
    paths = read(two_triples(first, second))
    assert (len(paths.names), paths.notes) == (1, ())


@pytest.mark.parametrize(
    ("header", "columns", "unit"),
    [
        ("t,pos_x_ft,pos_y_ft,pos_z_ft", None, "ft"),
        ("t,x_in,y_in,z_in", None, "in"),
        ("t,pos_x_km_1,pos_y_km_1,pos_z_km_1", None, "km"),
        ("t,posFeetX,posFeetY,posFeetZ", None, "feet"),
        ("t,x,y,alt_ft", "z=alt_ft", "ft"),
        ("time_min,x,y,z", None, "min"),
        ("hours,x,y,z", "time,x,y,z", "hours"),
    ],
)
def test_a_unit_that_is_not_converted_is_refused_without_brackets_too(read, header, columns, unit):
    with pytest.raises(InputError, match=f"unknown unit '{unit}'"):
        read(f"{header}\n0,0,0,1\n1,1,0,1", columns=columns)


@pytest.mark.parametrize(
    ("form", "scale"), [("pos_*_cm_1", 0.01), ("pos_mm_*", 0.001), ("pos_*_in_world", 1)]
)
def test_a_unit_need_not_be_the_last_word(read, form, scale):
    header = ",".join(form.replace("*", axis) for axis in "xyz")
    np.testing.assert_allclose(read(f"t,{header}\n0,1,1,1").positions, scale)


def test_a_position_in_metres_is_preferred_to_one_in_feet(read):
    assert read(two_triples("*_ft", "*_m")).positions[0, 0, 0] == 1


def test_drones_named_by_radio_address_are_in_the_order_of_their_addresses(read):
    names = ["cf2", "cf09", "cf0a", "cf0b", "cf10", "cfe7", "cf100"]
    rows = [f"{t},{name},{x},0,1" for x, name in enumerate(names) for t in (0, 1)]
    assert list(read("\n".join(["t,id,x,y,z", *rows[::-1]])).names) == names
