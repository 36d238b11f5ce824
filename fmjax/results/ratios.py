"""Where a run's protection ratios and discrimination come from, and how far that is confirmed."""

import numpy as np
import xxhash

from fmjax.model.settings import Protection

_OTHER_PROGRAM = "one other planning program has every ratio"
_DECREE = "Czech decree 22/2011 gives the steady ratios at whole 100 kHz and the minimum of 54 dBµV/m"
# Known by their numbers and not by a preset's name, since users may edit the files in conf/.
_BS_412 = {
    "7978592af24aef80": ("stereo", 54, f"{_DECREE}, and {_OTHER_PROGRAM}"),
    "c5f8a5dec2231fb2": ("mono", 48, _OTHER_PROGRAM),
}
_BS_599: dict[tuple[tuple[float, ...], ...], str] = {
    ((27.0, 60.0), (0.0, 12.0)): "stereo",
    ((50.0, 70.0), (0.0, 6.0)): "mono",
}


def ratios_source(protection: Protection) -> str:
    """A few sentences for the reader of a run."""
    return " ".join(filter(None, (_ratios(protection), _antenna(protection), _polarisation(protection))))


def _antenna(protection: Protection) -> str:
    if not protection.antenna_discrimination:
        return ""
    angles_deg, curve_db = tuple(protection.antenna_angles_deg), tuple(protection.antenna_db)
    curve = ", ".join(f"{db:g} dB at {angle:g}°" for angle, db in zip(angles_deg, curve_db, strict=True))
    origin = "the user's own, which fmjax has not checked against any source"
    if mode := _BS_599.get((angles_deg, curve_db)):
        origin = f"that of ITU-R BS.599 ({mode}), known only second-hand: it was not checked against the Recommendation"
    return (
        "Every listener is taken to have a directional antenna pointed at the wanted station, which car and portable "
        f"radios do not. Its rejection ({curve} and beyond) is {origin}."
    )


def _polarisation(protection: Protection) -> str:
    if not protection.polarisation_db:
        return ""
    instead = ", in place of that curve" if protection.antenna_discrimination else ""
    return (
        f"Between a horizontal and a vertical station, a nuisance falls by {protection.polarisation_db:g} "
        f"dB{instead}. That figure is the user's choice. Mixed and unknown polarisations get no such allowance."
    )


def _ratios(protection: Protection) -> str:
    table = np.array([protection.offsets_khz, protection.steady_db, protection.tropo_db], "<f8")
    if not (known := _BS_412.get(xxhash.xxh3_64_hexdigest(table.tobytes()))):
        return "The protection ratios are the user's own table, which fmjax has not checked against any source."
    mode, min_field_dbuvm, evidence = known
    source = (
        f"The protection ratios are those of ITU-R BS.412-9 ({mode}, ±75 kHz deviation, rural), confirmed only "
        f"second-hand: {evidence}. The Recommendation's own table could not be read."
    )
    if protection.min_field_dbuvm != min_field_dbuvm:
        source += f" The minimum field of {protection.min_field_dbuvm:g} dBµV/m is the user's own."
    return source
