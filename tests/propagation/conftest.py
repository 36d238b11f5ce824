import json
from itertools import product

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from fmjax.propagation.base import free_space_dbuvm
from fmjax.propagation.predicting import Prediction, predict_scenario
from fmjax.scenario.reading import read_scenario


@pytest.fixture(scope="session")
def curves_file(tmp_path_factory):
    """Invented curves in the format of ITU's, on which the method's interpolation is exact:

    70 - 30 lg(km) + 10 lg(m), 6 dB less at 600 MHz, 4 dB more at 1% of time, and 5 dB more over sea.
    """
    kinds = [(50, "land"), (1, "land"), (50, "sea"), (1, "cold_sea")]
    rows = []
    for (time, zone), mhz, m, km in product(kinds, (100, 600), (10, 20, 150, 1200), (1, 10, 100, 1000)):
        offset_db = -6 * (mhz == 600) + 4 * (time == 1) + 5 * (zone != "land")
        rows.append((mhz, time, zone, km, m, 70 - 30 * np.log10(km) + 10 * np.log10(m) + offset_db))
    path = tmp_path_factory.mktemp("curves") / "curves.csv"
    columns = ["frequency_mhz", "time_percent", "path", "distance_km", "h1_m", "field_dbuvm"]
    pd.DataFrame(rows, columns=columns).to_csv(path, index=False)
    return path


class FreeSpace(eqx.Module):
    """A model whose fields can be worked out by hand: 106.9 - 20 lg(km) for 1 kW, and 3 dB more at 1% of time."""

    def tabulate(self, tables=None):
        return self

    def describe(self):
        return {"name": "free space"}

    def __call__(self, antenna, distance_km):
        return jnp.stack([free_space_dbuvm(distance_km), free_space_dbuvm(distance_km) + 3])


@pytest.fixture
def write(tmp_path):
    """Write text, or a frame, to a file and return its path."""

    def write(name, content):
        text = content if isinstance(content, str) else pd.DataFrame(content).to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return write


@pytest.fixture
def write_borders(write):
    """Write countries, each a box (west, south, east, north), as GeoJSON."""

    def write_borders(**boxes):
        features = [
            {
                "type": "Feature",
                "properties": {"iso_a2": code},
                "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
            }
            for code, (w, s, e, n) in boxes.items()
        ]
        return write("borders.geojson", json.dumps({"type": "FeatureCollection", "features": features}))

    return write_borders


@pytest.fixture
def predict(tmp_path):
    """Predict in free space into tmp_path/out, and return the scenario as read back."""

    def predict(stations, **settings):
        prediction = Prediction(stations, **{"home": "AA", "propagation": FreeSpace()} | settings)
        predict_scenario(prediction, tmp_path / "out", overwrite=True)
        return read_scenario(tmp_path / "out")

    return predict
