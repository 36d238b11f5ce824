"""Station lists in the layouts of their publishers: WTFDA, Ofcom, the FCC and Swiss OFCOM."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float64

from fmjax.errors import InputError
from fmjax.stations.published import Numbers, PublishedList, Row, find_list, published_list
from fmjax.tables.coordinates import parse_degrees
from fmjax.tables.naming import run_together
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin
from fmjax.tables.units import UNITS

# These lists use ITU's symbols, with a few of their own, where country polygons use ISO's.
_ISO_CODES = {
    "USA": "US", "CAN": "CA", "MEX": "MX", "HND": "HN", "GTM": "GT", "CUB": "CU", "SLV": "SV", "NCG": "NI",
    "DOM": "DO", "HTI": "HT", "CTR": "CR", "PNR": "PA", "JMC": "JM", "BLZ": "BZ", "BAH": "BS", "TCA": "TC",
    "CYM": "KY", "ABW": "AW", "VRG": "VG", "BER": "BM", "SPM": "PM",
    "SUI": "CH", "LIE": "LI", "AUT": "AT", "D": "DE", "F": "FR", "I": "IT",
}  # fmt: skip
_OFCOM_BEARINGS = [str(bearing) for bearing in range(0, 360, 10)]
_FCC_CELLS = 37
_FCC_ON_AIR_SERVICES = ("FM", "FX", "FL", "FB")  # full service, translator, low power, booster
_UNREADABLE_PATTERN = "unreadable antenna pattern"


def _wtfda(source: PublishedList) -> pd.DataFrame:
    source.origin.assume("took ERP in kW, longitudes as west, and a height of 0 as unknown; it has no antenna patterns")
    erp_kw, height_m = _stronger_polarisation(source, ("ERP-H", "ERP-V"), ("HAAT-H", "HAAT-V"))
    mode = source.text("Mode").str.lower()
    return _frame(
        source,
        id=source.text("Callsign"),
        name=source.text("City").str.title(),
        country=source.text("Country"),
        frequency_mhz=source.numbers("Frequency"),
        latitude=source.parsed("Lat-N", lambda cell: parse_degrees(cell, "NS")),
        longitude=-source.parsed("Long-W", lambda cell: parse_degrees(cell, "EW")),
        erp_dbw=UNITS["power"]["kw"](erp_kw),
        height_m=height_m,
        polarisation=_polarisation(source, "ERP-H", "ERP-V"),
        left_out=np.select([mode.str.contains("silent"), mode.str.contains("cp-new")], ["silent", "not built yet"], ""),
    )


def _fcc(source: PublishedList) -> pd.DataFrame:
    source.origin.assume("took a height of 0 as unknown, and every antenna as omnidirectional: it has no patterns")
    erp_kw, height_m = _stronger_polarisation(source, (14, 15), (16, 17))
    service, status = source.text(3).str.upper(), source.text(9).str.upper()
    reasons = {
        "not a station record": ~source.text(2).str.lower().str.endswith("mhz"),
        "a standby transmitter": service == "FS",
        "an allotment, not a transmitter": ~service.isin(_FCC_ON_AIR_SERVICES),
        "an application or permit, not a licence": status != "LIC",
    }
    facility = (source.text(18) + " " + source.text(12))[~np.any(list(reasons.values()), axis=0)]
    newest_first = _fcc_ages(source).loc[facility.index].sort_values(["serial", "application"], ascending=False).index
    superseded = facility[newest_first].duplicated() & ~facility.str.match(r"0? ")
    reasons["an earlier licence of the same facility"] = superseded.reindex(service.index, fill_value=False)
    return _frame(
        source,
        id=source.text(1),
        name=source.text(10).str.title(),
        country=source.text(12),
        frequency_mhz=source.numbers(2),
        latitude=_fcc_degrees(source, 19),
        longitude=_fcc_degrees(source, 23),
        erp_dbw=UNITS["power"]["kw"](erp_kw),
        height_m=height_m,
        polarisation=_polarisation(source, 14, 15),
        mast_height_m=_unless_zero(source.numbers(36)),
        left_out=np.select(list(reasons.values()), list(reasons), ""),
    )


def _fcc_ages(source: PublishedList) -> pd.DataFrame:
    """File numbers that are bare serials came after those with a date, and began their count again."""
    serial = source.text(13).str.extract(r"^(?:\D*(0\d{9})|(\d{1,10}))$").astype(float).max(axis=1)
    return pd.DataFrame({"serial": serial.fillna(-1), "application": source.numbers(37)})


def _fcc_degrees(source: PublishedList, first: int) -> Numbers:
    """Four cells: the hemisphere, degrees, minutes and seconds."""
    sign = source.text(first).str.upper().map({"N": 1, "E": 1, "S": -1, "W": -1}).to_numpy(float)
    return sign * sum(source.numbers(first + 1 + place) / 60**place for place in range(3))


def _ofcom(source: PublishedList) -> pd.DataFrame:
    source.origin.assume("took the in-use ERP in kW, and the first two patterns as in use, horizontal then vertical")
    first = source.position("0")
    if source.header[first : first + 2 * len(_OFCOM_BEARINGS)] != 2 * _OFCOM_BEARINGS:
        raise InputError(f"{source.origin.path}: the columns 0 to 350 do not stand twice in a row, as Ofcom has them.")
    erp_dbw = UNITS["power"]["kw"](np.nan_to_num([source.numbers("In-Use ERP/HP"), source.numbers("In-Use ERP/VP")]))
    columns = range(first, first + 2 * len(_OFCOM_BEARINGS))
    attenuation_db = np.array([source.numbers(column) for column in columns])
    unreadable = (np.isnan(attenuation_db) & (source.cells[list(columns)] != "").to_numpy().T) | (attenuation_db < 0)
    by_polarisation = np.nan_to_num(attenuation_db).reshape(2, len(_OFCOM_BEARINGS), -1)
    radiated_dbw = (erp_dbw[:, None] - by_polarisation).max(axis=0)
    with np.errstate(invalid="ignore"):  # a row with no power, which is left out
        pattern_db = erp_dbw.max(axis=0) - radiated_dbw
    return _frame(
        source,
        id=source.text("Site"),
        name=source.text("Station"),
        country="GB",
        frequency_mhz=source.numbers("Frequency"),
        latitude=source.numbers("Lat"),
        longitude=source.numbers("Long"),
        erp_dbw=erp_dbw.max(axis=0),
        mast_height_m=_unless_zero(source.numbers("In-Use Aerial Ht")),
        site_altitude_m=source.numbers("Site Ht"),
        polarisation=_polarisation(source, "In-Use ERP/HP", "In-Use ERP/VP"),
        pattern_db=[_pattern_text(pattern) for pattern in pattern_db.T],
        left_out=np.where(unreadable.any(axis=0), _UNREADABLE_PATTERN, ""),
    )


def _bakom(source: PublishedList) -> pd.DataFrame:
    source.origin.assume("took ERP in watts, and the pattern from attn_h_h, or from attn_h_v if only that goes round")
    patterns = [
        _vector(azimuth) if azimuth else _vector(other) or ""
        for azimuth, other in zip(source.text("attn_h_h"), source.text("attn_h_v"), strict=True)
    ]
    return _frame(
        source,
        id=source.text("site_name"),
        name=(source.text("site_name") + " " + source.text("program.name")).str.strip(),
        country=source.text("country_id"),
        frequency_mhz=source.numbers("frq_assign"),
        latitude=source.numbers("Latitude"),
        longitude=source.numbers("Longitude"),
        erp_dbw=UNITS["power"]["w"](np.fmax(source.numbers("erp_h_w"), source.numbers("erp_v_w"))),
        mast_height_m=_unless_zero(source.numbers("hgt_agl")),
        site_altitude_m=source.numbers("site_alt"),
        polarisation=_polarisation(source, "erp_h_w", "erp_v_w"),
        pattern_db=[pattern or "" for pattern in patterns],
        left_out=[_UNREADABLE_PATTERN if pattern is None else "" for pattern in patterns],
    )


def _vector(cell: str) -> str | None:
    """The attenuations of `VECTOR <step> v0 v1 ...`, or None unless they go once round the compass."""
    if not re.fullmatch(r"VECTOR(\s+\d+(\.\d+)?){2,}", cell, re.IGNORECASE):
        return None
    step, *attenuation_db = map(float, cell.split()[1:])
    if (len(attenuation_db) - 1) * step == 360:  # north at both ends
        attenuation_db.pop()
    return _pattern_text(np.array(attenuation_db)) if len(attenuation_db) * step == 360 else None


def _pattern_text(attenuation_db: Float64[np.ndarray, " steps"]) -> str:
    return " ".join(f"{value:g}" for value in attenuation_db.round(2)) if attenuation_db.any() else ""


def _unless_zero(height_m: Numbers) -> Numbers:
    return np.where(height_m == 0, np.nan, height_m)


def _polarisation(source: PublishedList, horizontal: str | int, vertical: str | int) -> np.ndarray:
    """From the columns of power. Any power in both counts as mixed, which earns no discrimination."""
    has_h, has_v = source.numbers(horizontal) > 0, source.numbers(vertical) > 0
    return np.select([has_h & has_v, has_h, has_v], ["M", "H", "V"], "")


def _stronger_polarisation(
    source: PublishedList, powers: tuple[str | int, str | int], heights: tuple[str | int, str | int]
) -> tuple[Numbers, Numbers]:
    """The larger power, and its antenna's height or failing that the other's."""
    horizontal, vertical = (np.nan_to_num(source.numbers(column)) for column in powers)
    height_m = np.array([_unless_zero(source.numbers(column)) for column in heights])
    own_m, other_m = np.where(horizontal >= vertical, height_m, height_m[::-1])
    return np.maximum(horizontal, vertical), np.where(np.isnan(own_m), other_m, own_m)


def _frame(source: PublishedList, **columns: object) -> pd.DataFrame:
    stations = pd.DataFrame(columns, source.cells.index)
    stations["country"] = stations["country"].map(run_together).str.upper().replace(_ISO_CODES)
    stations.loc[(stations["latitude"] == 0) & (stations["longitude"] == 0), ["latitude", "longitude"]] = np.nan
    return stations.round({"latitude": 6, "longitude": 6, "erp_dbw": 3})


@dataclass(frozen=True)
class _Preset:
    title: str
    read: Callable[[PublishedList], pd.DataFrame]
    telltale_headers: tuple[str, ...] = ()  # none if the list has no header

    def recognises(self, row: Row) -> bool:
        if self.telltale_headers:
            return set(map(run_together, self.telltale_headers)) <= set(map(run_together, row))
        return len(row) > _FCC_CELLS and row[2].lower().endswith("mhz") and row[14].lower().endswith("kw")


PRESETS = {
    "wtfda": _Preset("WTFDA", _wtfda, ("ERP-H", "HAAT-H", "Long-W")),
    "ofcom": _Preset("Ofcom", _ofcom, ("In-Use ERP/VP", "In-Use Aerial Ht")),
    "fcc": _Preset("FCC FM Query", _fcc),
    "bakom": _Preset("Swiss OFCOM", _bakom, ("frq_assign", "erp_h_w")),
}


def read_published(origin: Origin, preset: str, options: TableOptions) -> pd.DataFrame | None:
    """A published list's stations, indexed by row; None if `preset` is `auto` and the file is none of them.

    `id` is a call sign or site, and may repeat. `left_out` gives the reason why a row is not on the air.
    """
    names = list(PRESETS) if preset == "auto" else [preset]
    found = find_list(
        origin, options, lambda row: next((name for name in names if PRESETS[name].recognises(row)), None)
    )
    if found is None:
        if preset == "auto":
            return None
        raise InputError(
            f"{origin.path} is not laid out as the {PRESETS[preset].title} list is. Give the list as it was "
            "published, or leave preset out to have each list recognised."
        )
    chosen, rows = PRESETS[found[0]], found[1]
    first = next(number for number, row in enumerate(rows, 1) if chosen.recognises(row))
    origin.assume(f"read as the {chosen.title} list, with the stronger of the two polarisations")
    source = published_list(rows, first if chosen.telltale_headers else None, origin)
    if source.cells.empty:
        raise InputError(f"{origin.path} has no rows under its header. List the stations there.")
    stations = chosen.read(source)
    return stations.assign(country=stations["country"].replace(options.country_spellings))
