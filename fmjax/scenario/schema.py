"""The one description of every table: its columns, their ranges, defaults and other names."""

from dataclasses import replace

from fmjax.tables.columns import Column, Schema

_TRANSMITTER_IDS = "transmitter id, tx id, station id, transmitter, tx, call sign, call, station, sender, emetteur"
_PIXEL_IDS = "pixel id, cell id, point id, pixel, px, cell, point, test point"
_HEIGHTS = (
    "effective height, eff height, height eff, heff, haat, height, "
    "effektive hohe, hauteur effective, altezza efficace, altura efectiva"
)
_COUNTRY = Column(
    "country", "text", "country code, iso a2, iso, ctry, administration, adm, land, pays, paese, pais, nazione"
)
_LATITUDE = Column("latitude", "latitude", "lat, breite, breitengrad, latitudine, latitud", -90, 90)
_LONGITUDE = Column(
    "longitude", "longitude", "lon, long, lng, lange, laenge, langengrad, longitudine, longitud", -180, 360
)
# Wide enough for any real field, narrow enough to catch no-data marks such as -999 and 255.
FIELD = Column(
    "field_dbuvm",
    "field",
    "field, field strength, field 50, e 50, e 50 50, e, fs, level, signal, feldstarke, champ, campo",
    -300,
    200,
)

TRANSMITTERS = Schema(
    "transmitters",
    (
        Column("id", "text", f"{_TRANSMITTER_IDS}, identifier, kennung, identifiant, codice, codigo"),
        Column("name", "text", "station name, transmitter name, site name, station, site, nom, nome, nombre, standort"),
        _COUNTRY,
        Column(
            "frequency_mhz", "frequency", "frequency, freq, frq, frequenz, frequence, frequenza, frecuencia, f", 60, 120
        ),
        _LATITUDE,
        _LONGITUDE,
        Column(
            "erp_dbw",
            "power",
            "erp, max erp, erp max, eirp, power, leistung, puissance, potenza, potencia, par, pra",
            -60,
            80,
            telltales="erp, eirp, pra, radiated power, strahlungsleistung",
        ),
        Column("height_m", "height", _HEIGHTS, -3000, 9000, telltales="effective height, eff height, heff, haat"),
        Column("pattern_db", "pattern", "pattern, antenna pattern"),
        Column("controllable", "flag", "is controllable, adjustable, locked"),
        Column("max_reduction_db", "db", "max reduction, maximum reduction, max cut, maximum cut", 0),
        # No synonyms: a folder from before these columns may have a "share" or a "cost" that means something else.
        Column("seen_share", "number", "", 0, 1),
        Column("change_cost", "number", "", 0, 1e15),
        Column("polarisation", "polarisation", "polarization"),
    ),
).requiring("id", "country", "frequency_mhz")

PIXELS = Schema(
    "pixels",
    (
        Column("id", "text", f"{_PIXEL_IDS}, identifier, kennung, identifiant, codice, codigo"),
        _COUNTRY,
        _LATITUDE,
        _LONGITUDE,
        Column(
            "population", "number", "pop, people, inhabitants, einwohner, habitants, popolazione, poblacion", 0, 1e10
        ),
    ),
).requiring("id", "country")

FIELDS = Schema(
    "fields",
    (
        Column("transmitter", "text", _TRANSMITTER_IDS),
        Column("pixel", "text", _PIXEL_IDS),
        FIELD,
        replace(
            FIELD,
            name="field_tropo_dbuvm",
            synonyms="field tropo, tropo field, tropospheric field, tropo, field 1, e 1, e 50 1",
        ),
    ),
).requiring("transmitter", "pixel", "field_dbuvm")

PLAN = (
    Schema(
        "plan",
        (
            Column("id", "text", _TRANSMITTER_IDS),
            Column("reduction_db", "db", "reduction, power reduction, cut", 0),
            Column("sectors_db", "pattern", "sectors, sector cuts"),
            Column("off", "flag", "switched off, switch off", empty_flag=False),
            Column("new_frequency_mhz", "frequency", "new frequency, new freq", 60, 120),
        ),
    )
    .requiring("id")
    .allowing_empty("reduction_db")
)
