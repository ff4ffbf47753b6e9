"""The `sim_data.txt` that the AMSwarm authors' simulator writes.

For each step it has three blocks of rows, x, y and z, with a row for each drone. A row is that
drone's plan, which begins where it is. In the first step every plan stands still. The number of
drones and the step's length are on the first line of `sim_info.txt`.
"""

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env._types import Floats
from amswarm_env.validation.formats.arrays import positions_table
from amswarm_env.validation.formats.cells import Numbers, floats
from amswarm_env.validation.formats.table import Table
from amswarm_env.validation.options import ReadOptions

_LAYOUT = "the AMSwarm simulator's plans, of which the first points are taken"
_SHORTEST_PLAN = 9  # more columns than a pose has
_STEP = 0.1  # s, in the settings that the authors ship
_MAX_SLIP = 0.1  # m between where a plan leads and where the next begins


def is_sim_data(table: Table) -> bool:
    """Whether a table begins as these files do."""
    if any(table.headings) or len(table.headings) < _SHORTEST_PLAN or len(table.first.rows) < 3:
        return False
    top = np.array([floats(cells[:3]) for cells in table.first.columns])
    return bool((top == top[0]).all())


def read_sim_data(table: Table, info: Table | None, options: ReadOptions) -> Table:
    """The positions in `table`, with the help of the `sim_info.txt` beside it if there is one."""
    plans = Numbers(table).read_all([0, 1, len(table.headings) - 1])
    drones, step, notes = _count_drones(plans), _STEP, []
    if info and len(info.headings) == 3:
        count, _, step = (floats(cells[:1])[0] for cells in info.first.columns)
        if count != drones or not step > 0:
            raise InputError(
                f"there are {drones} drones here, but the sim_info file beside it has {count:g}, "
                f"with steps of {step:g} s; they are not of one run"
            )
    elif not options.rate:
        notes.append(
            f"no sim_info file lies beside it, so a step is taken to last {_STEP} s, as in the "
            "authors' settings; if theirs were changed, give the steps a second with --rate"
        )
    positions = plans[:, 0].reshape(-1, 3, drones).swapaxes(1, 2)
    times = None if options.rate else step * np.arange(len(positions))
    layout = _LAYOUT if options.rate else f"{_LAYOUT}, {step:g} s apart"
    return positions_table(times, positions, layout, notes=tuple(notes))


def _count_drones(plans: Floats) -> int:
    """The number of drones for which each plan begins where the one before led."""
    standing = int(np.argmin(np.append((plans == plans[:, :1]).all(axis=1), False)))
    slips = {
        rows // 3: np.abs(plans[rows:, 0] - plans[:-rows, 1]).max()
        for rows in range(3, min(standing, len(plans) // 2) + 1, 3)
        if len(plans) % rows == 0
    }
    if min(slips.values(), default=np.inf) > _MAX_SLIP:
        raise InputError(
            "this begins like the AMSwarm simulator's sim_data.txt, but its rows are not whole "
            "steps of x, y and z; if it is another table, name its columns with --columns"
        )
    return min(slips, key=slips.__getitem__)
