"""The report's lists of usable fields."""

import pandas as pd

_ACCEPTED_DBUVM, _ROUNDING_DB = 54, 1e-5


def usable_lists(services: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The foreign services, those that fall, those that rise, and those that end at a level that is always accepted."""
    abroad = services.query("side == 'foreign'")
    # An empty level means that nothing interferes.
    before, after = (abroad[f"usable_{when}_dbuvm"].fillna(-float("inf")) for when in ("before", "after"))
    rise_db = after - before
    abroad = abroad.assign(
        usable_change_db=(abroad["usable_after_dbuvm"] - abroad["usable_before_dbuvm"]).round(2) + 0.0,
        newly_accepted=(before > _ACCEPTED_DBUVM) & (after <= _ACCEPTED_DBUVM),
    )
    ordered = abroad.loc[rise_db.fillna(0).sort_values(kind="stable").index]
    return {
        "all": ordered,
        "fallen": ordered.loc[rise_db < -_ROUNDING_DB],
        "risen": ordered.loc[rise_db > _ROUNDING_DB][::-1],
        "accepted": ordered.loc[after <= _ACCEPTED_DBUVM],
    }
