"""The band as each retuned station meets it: who else is heard in its service area, and whom it can spoil abroad."""

import numpy as np
import pandas as pd

from fmjax.model.airwaves import Airwaves
from fmjax.model.settings import TIE

_COLUMNS = ["id", "frequency_mhz", "field_before_dbuvm", "field_after_dbuvm", "points_in_reach"]
_MOST_PIXELS = 201


def band_table(airwaves: Airwaves | None) -> pd.DataFrame:
    """A row for each retuned station and each frequency in use, today or under the plan."""
    if airwaves is None:
        return pd.DataFrame(columns=_COLUMNS)
    scenario = airwaves.problem.scenario
    used_khz, channel = np.unique([scenario.frequency_khz, airwaves.khz], return_inverse=True)
    today, planned = channel.reshape(2, -1)
    abroad, tables = np.flatnonzero(~airwaves.at_home[airwaves.owner]), []
    for station in np.flatnonzero(airwaves.khz != scenario.frequency_khz).tolist():
        area = airwaves.pixel[airwaves.rows_of(station)]
        sample, strongest = area[:: len(area) // _MOST_PIXELS + 1], np.zeros((2, len(used_khz)))
        if len(sample):
            heard = airwaves.steady[:, sample]
            heard[station] = 0
            np.maximum.at(strongest[0], today, np.median(heard, axis=1))
            heard *= np.take_along_axis(airwaves.power, airwaves.sector[:, sample], axis=1)
            np.maximum.at(strongest[1], planned, np.median(heard, axis=1))
        fields_dbuvm = 10 * np.log10(np.where(strongest > 0, strongest, np.nan))
        steady, tropo = airwaves.fields_at(np.array(station), abroad)
        spoiled = abroad[np.maximum(steady * airwaves.ratios[0, 0], tropo * airwaves.ratios[1, 0]) > TIE]
        in_reach = np.bincount(today[airwaves.owner[spoiled]], minlength=len(used_khz))
        values = scenario.transmitters["id"].iloc[station], used_khz / 1000, *fields_dbuvm.round(1), in_reach
        tables.append(pd.DataFrame(dict(zip(_COLUMNS, values, strict=True))))
    return pd.concat(tables, ignore_index=True)
