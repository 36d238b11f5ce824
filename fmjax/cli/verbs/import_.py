"""Make a scenario from the fields of a planning tool: a table of them, or a raster for each transmitter.

  transmitters=TABLE      id, country and frequency; CSV, TSV, a workbook or Parquet, like every table
  home=COUNTRY            whose transmitters may be cut
  pixels=TABLE fields=TABLE
                          id and country; transmitter, pixel and field in dBuV/m. Or:
  rasters=FOLDER borders=FILE
                          ID.tif or ID.asc in dBuV/m, in any CRS; the countries as GeoJSON, shapefile or GeoPackage
  population=FILE         a table of places, or a GeoTIFF of head counts
  tables.KEY=VALUE        units, headers and encoding of the tables; --cfg lists every key
  out=FOLDER name=TEXT overwrite=false

With rasters:
  tropo_rasters=FOLDER    the same at 1% of time
  pixel_km=SIZE area=[WEST,SOUTH,EAST,NORTH]
                          the pixels; by default, the cells of the finest raster. pixels=TABLE gives your own
  crs=EPSG:CODE           of rasters that name none
  nodata=VALUE            means no signal, besides the value that a raster declares
  trust_rasters=true      they hold fields, though a palette, a label or their values suggest otherwise
  borders_key=NAME        the polygons' attribute that holds the country

Examples:
  fmjax import transmitters=stations.xlsx pixels=pixels.csv fields=fields.csv home=IT out=border
  fmjax import transmitters=stations.xlsx rasters=maps borders=countries.geojson home=IT out=border
"""

from dataclasses import dataclass

from fmjax.cli.verbs import Job
from fmjax.cli.verbs.making import Destination, make_scenario
from fmjax.sources.importing import Import, write_import

PATH_KEYS = ("transmitters", "pixels", "fields", "rasters", "tropo_rasters", "borders", "population")
TEXT_KEYS = ("name", "crs", "borders_key")
TEXT_LIST_KEYS = ("area",)  # so that its brackets may be left out


@dataclass(frozen=True)
class Config(Destination, Import):
    """The keys of `fmjax import`."""


def run(config: Config, job: Job) -> None:
    """Import the files, and say what was assumed."""
    make_scenario(write_import, config)
