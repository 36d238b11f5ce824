r"""Make a scenario from station lists, by predicting their fields.

  stations=FILE[,FILE]    WTFDA, Ofcom, FCC or Swiss OFCOM lists as published, or tables of your own with
                          frequency, latitude, longitude, ERP and, if known, country, height_m and pattern_db
  home=COUNTRY            whose transmitters may be cut
  borders=FILE area=[WEST,SOUTH,EAST,NORTH] pixel_km=SIZE
                          lay pixels over the countries in a GeoJSON file, shapefile or GeoPackage; or
  pixels=FILE             take them from a table with id, country, latitude and longitude
  population=FILE         a table of places, or a GeoTIFF of head counts
  propagation=p1812 propagation.terrain=PATH
                          ITU-R P.1812 over heights in metres: a raster, or a folder or pattern of tiles
    propagation.zones=PATH .clutter=PATH .polarisation=horizontal .spacing_km=0.4 .delta_n=45 .n0=325
    .receiver_height_m=10 .max_distance_km=1000
  propagation=itm         the default, Longley-Rice, for screening; or p1546, with propagation.curves=FILE.
                          With propagation.terrain, both take each direction's effective height from it
  floor_dbuvm=-10         leave out fields below this at both 50% and 1% of time
  default_height_m=37.5   the effective height, or over terrain the mast, of stations that give no height
  terrain_altitude_m=N    the land's typical altitude, for lists that give only site and mast heights
  station_countries=A,B   each list's country, where its rows name none
  preset=auto             or wtfda, ofcom, fcc, bakom, none
  borders_key=NAME        the polygons' attribute that holds the country
  tables.KEY=VALUE        units, headers and encoding of your own tables; --cfg lists every key
  out=FOLDER name=TEXT overwrite=false
                          the same command with the same out goes on with an interrupted prediction
  device=auto             or cpu, gpu
  compile_cache=true      false compiles afresh, for cold timings

Example:
  fmjax predict stations=wtfda.csv borders=countries.geojson area=[-76,44,-73,46] pixel_km=4 home=US \
    propagation=p1812 propagation.terrain=tiles out=border
"""

from dataclasses import dataclass

from fmjax.cli.jax_setup import choose_device, use_compilation_cache
from fmjax.cli.verbs import Job
from fmjax.cli.verbs.making import Destination, make_scenario
from fmjax.sources.models import MODELS
from fmjax.sources.predicting import write_prediction
from fmjax.sources.prediction import Prediction

PATH_KEYS = (
    "pixels",
    "borders",
    "population",
    *(f"propagation.{key}" for key in ("curves", "terrain", "zones", "clutter")),
)
PATH_LIST_KEYS = ("stations", "station_countries")  # the countries too must stay as typed: NO, 007
TEXT_KEYS = ("home", "name", "borders_key")
TEXT_LIST_KEYS = ("area",)  # so that its brackets may be left out
CHOICES = {"propagation": MODELS}


@dataclass(frozen=True)
class Config(Destination, Prediction):
    """The keys of `fmjax predict`."""

    device: str = "auto"
    compile_cache: bool = True


def run(config: Config, job: Job) -> None:
    """Predict the fields, and say what was assumed."""
    use_compilation_cache(config.compile_cache)
    choose_device(config.device, shares_machine=True)  # its threads use one device, and little of its memory
    make_scenario(write_prediction, config)
