"""Reading and checking a plan."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from jaxtyping import Float, Float64

from fmjax.scenario.ids import IdIndex
from fmjax.scenario.reading import find_table
from fmjax.scenario.scenario import Scenario
from fmjax.scenario.schema import PLAN
from fmjax.tables.reader import TableOptions, read_table

_ROUNDING_DB = 1e-9


def read_plan(
    path: str | Path,
    scenario: Scenario,
    deepest_db: Float[np.ndarray, " transmitters"],
    options: TableOptions | None = None,
    notes: list[str] | None = None,
) -> Float64[np.ndarray, " transmitters"]:
    """Each transmitter's reduction in dB, from a table or a run folder; 0 for those not listed.

    What reading assumed is appended to `notes`.
    """
    path, notes = Path(path).expanduser(), [] if notes is None else notes
    table = read_table(find_table(path, "plan", notes) if path.is_dir() else path, PLAN, options)
    ids, cut_db = table.frame["id"], table.frame["reduction_db"].to_numpy(float)
    index = IdIndex(scenario.transmitters["id"], "transmitters")
    rows = index.find(pa.array(ids.tolist(), pa.string()), table.origin)
    if (rows < 0).any():
        table.refuse(rows < 0, "id", index.unknown(ids.iloc[rows.argmin()]))
    table.refuse_repeats("id", rows)
    for allowed, reason in (
        (scenario.at_home, f"is foreign (home is {scenario.home})"),
        (scenario.controllable, "is locked (not controllable)"),
    ):
        if (bad := (cut_db > 0) & ~allowed[rows]).any():
            table.refuse(
                bad, "id", f"{reason}, so it cannot be cut by {cut_db[bad][0]:g} dB. Set its reduction_db to 0."
            )
    limit_db = np.asarray(deepest_db, float)[rows]
    if (bad := cut_db > limit_db + _ROUNDING_DB).any():
        table.refuse(
            bad,
            "id",
            f"is cut by {cut_db[bad][0]:g} dB, past its limit of {limit_db[bad][0]:g} dB. Cut it less, or raise "
            "limits.max_reduction_db or its own max_reduction_db, whichever is smaller.",
        )
    notes.extend(table.notes)
    reduction_db = np.zeros(len(scenario.transmitters))
    reduction_db[rows] = cut_db + 0.0
    return reduction_db
