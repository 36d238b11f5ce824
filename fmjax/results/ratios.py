"""Where a run's protection ratios come from, and how far that is confirmed."""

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


def ratios_source(protection: Protection) -> str:
    """A few sentences for the reader of a run."""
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
