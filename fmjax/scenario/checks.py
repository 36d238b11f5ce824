"""The checks that a careful engineer makes of any scenario, wherever it came from."""

import pandas as pd

from fmjax.scenario.countries import country_doubts
from fmjax.scenario.field_checks import FieldSample, field_doubts
from fmjax.scenario.site_checks import site_doubts
from fmjax.tables.doubts import Doubt


def check_scenario(transmitters: pd.DataFrame, pixels: pd.DataFrame, sample: FieldSample) -> list[Doubt]:
    """A warning for each kind of thing that is implausible. A check is skipped where its columns are missing."""
    transmitters, pixels = (
        table.reindex(columns=table.columns.union(["latitude", "longitude", *more]))
        for table, more in ((transmitters, ["erp_dbw"]), (pixels, []))
    )
    return [
        *country_doubts(transmitters, pixels),
        *site_doubts(transmitters, pixels),
        *field_doubts(transmitters, pixels, sample),
    ]
