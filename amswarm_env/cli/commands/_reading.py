"""How trajectories are read: the options that `validate` and `export` share.

Name the parameters as the fields of `ReadOptions`. `time_scale` defaults to 1, the others to None.
"""

from typing import Annotated

from typer import Option

Columns = Annotated[
    str | None,
    Option(
        "--columns",
        metavar="NAMES",
        help="Name a table's columns, in order (time,drone,x,y,z; _ skips one) or by heading "
        "(time=stamp,x=east).",
        show_default="from the header",
    ),
]
Units = Annotated[
    str | None,
    Option(
        "--units",
        metavar="UNITS",
        help="The units of time, length or both, as in ms,mm.",
        show_default="from the header, or s,m",
    ),
]
Rate = Annotated[
    float | None,
    Option("--rate", metavar="HZ", help="Samples a second, for trajectories without times."),
]
Clock = Annotated[
    str | None,
    Option(
        "--clock",
        metavar="WHOSE",
        help="shared: all drones' times are on one clock. own: each drone's first row is time 0.",
    ),
]
Start = Annotated[
    str | None,
    Option(
        "--start",
        metavar="HOW",
        help="absolute: fly the positions as written. relative: move each trajectory so that it "
        "begins at its drone's start in the scene.",
    ),
]
TimeScale = Annotated[
    float,
    Option(
        "--time-scale",
        metavar="FACTOR",
        help="Stretch time, as Crazyswarm's timescale does: 2 takes twice as long.",
    ),
]
