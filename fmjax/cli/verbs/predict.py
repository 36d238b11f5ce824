"""Make a scenario from station lists, with a propagation model that knows no terrain. For screening only.

  stations=FILE[,FILE]    WTFDA, Ofcom, FCC or Swiss OFCOM lists as published, or tables of your own with
                          frequency, latitude, longitude, ERP and, if known, country, height_m and pattern_db
  home=COUNTRY            whose transmitters may be cut
  borders=FILE area=[WEST,SOUTH,EAST,NORTH] pixel_km=SIZE
                          lay pixels over the countries in a GeoJSON file, shapefile or GeoPackage; or
  pixels=FILE             take them from a table with id, country, latitude and longitude
  population=FILE         a table of places, or a GeoTIFF of head counts
  propagation=itm         Longley-Rice; or p1546, with propagation.curves=FILE
  floor_dbuvm=-10         leave out fields below this at both 50% and 1% of time
  default_height_m=37.5   the effective height of stations that give no height at all
  terrain_altitude_m=N    the land's typical altitude, for lists that give only site and mast heights
  station_countries=A,B   each list's country, where its rows name none
  preset=auto             or wtfda, ofcom, fcc, bakom, none
  borders_key=NAME        the polygons' attribute that holds the country
  tables.KEY=VALUE        units, headers and encoding of your own tables; --cfg lists every key
  out=FOLDER name=TEXT overwrite=false

Example:
  fmjax predict stations=wtfda.csv borders=countries.geojson area=[-76,44,-73,46] pixel_km=4 home=US out=border
"""

from dataclasses import dataclass

from fmjax.cli.verbs import Job
from fmjax.cli.verbs.making import Destination, make_scenario
from fmjax.sources.predicting import Prediction, write_prediction

PATH_KEYS = ("pixels", "borders", "population", "propagation.curves")
PATH_LIST_KEYS = ("stations", "station_countries")  # the countries too must stay as typed: NO, 007
TEXT_KEYS = ("home", "name", "borders_key")
TEXT_LIST_KEYS = ("area",)  # so that its brackets may be left out
CHOICES = {"propagation": {"itm": "fmjax.propagation.itm:LongleyRice", "p1546": "fmjax.propagation.p1546:P1546"}}


@dataclass(frozen=True)
class Config(Destination, Prediction):
    """The keys of `fmjax predict`."""


def run(config: Config, job: Job) -> None:
    """Predict the fields, and say what was assumed."""
    make_scenario(write_prediction, config)
