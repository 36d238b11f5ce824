import re
import shlex
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import fmjax
from fmjax.cli.main import main
from fmjax.errors import InputError
from fmjax.geo.relief import Lattice, Relief
from fmjax.propagation import fields as field_batches
from fmjax.propagation.base import Antenna
from fmjax.sources.parts import Parts
from fmjax.stations.heights import on_terrain
from fmjax.stations.lists import read_stations
from tests.fixtures.terrain_files import hills, write_raster
from tests.report.test_browser import CHROMIUM, QUIET, playwright
from tests.sources.test_predicting import ring, station

MANUAL = (Path(__file__).parents[2] / "docs/terrain.md").read_text(encoding="utf-8")


def notes_of(scenario):
    return " ".join(scenario.provenance["notes"])


@pytest.fixture(scope="module")
def strait(tmp_path_factory):
    """The manual's examples, run in order."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("strait"))
        names = {}
        for language, text in re.findall(r"```(python|sh)\n([^`]*)```", MANUAL):
            if language == "python":
                exec(text, names)
            else:
                assert main(shlex.split(text.replace("\\\n", ""))[1:]) == 0
    return folder, names["scenario"]


def test_the_manual_makes_a_scenario_that_says_its_model(strait):
    folder, scenario = strait
    assert set(scenario.transmitters["country"]) == {"Aldoria", "Belmark"}
    assert "P.1812" in scenario.provenance["limits"] and "no terrain" not in scenario.provenance["limits"]
    assert (scenario.transmitters["seen_share"] == 1).all()
    assert [path.name for path in (folder / "strait").glob(".*")] == []


@pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH")
def test_the_first_look_draws_any_station_offline(strait):
    folder, scenario = strait
    with playwright.sync_playwright() as driver:
        browser, trouble = driver.chromium.launch(executable_path=CHROMIUM, args=[*QUIET, "--disable-gpu"]), []
        page = browser.new_page(offline=True)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.goto((folder / "strait/scenario.html").as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        before = page.evaluate("document.getElementById('view').toDataURL()")
        page.fill("#find", "Belmark")
        assert page.locator("#stations option").count() == (~scenario.at_home).sum()
        assert "Belmark" in page.inner_text("#facts")
        assert page.evaluate("document.getElementById('view').toDataURL()") != before
    assert trouble == []
    assert (folder / "strait/scenario.html").stat().st_size < 500_000


def test_the_first_look_keeps_text_as_text(predict, write, tmp_path):
    predict(write("<i>.csv", station(name="</script><b>")), pixels=write("p.csv", ring(45, 10)), name="<u>")
    assert not re.search("<[biu]>", (tmp_path / "out/scenario.html").read_text(encoding="utf-8"))


def test_paths_that_leave_the_terrain_are_never_flat(predict, write, tmp_path):
    heights = hills()
    heights[15:35, 80:120] = np.nan  # due north of the pixels
    model = fmjax.P1812(write_raster(tmp_path / "t.tif", heights))
    sites = {"near": (45, 10), "behind the gap": (45.9, 10), "outside": (45, 11.5), "far": (45, 23.9)}
    stations = write("s.csv", [station(*site, id=name, erp_dbw=45)[0] for name, site in sites.items()])
    scenario = predict(stations, pixels=write("p.csv", wide := ring(45, 10, 65)), propagation=model)
    assert scenario.transmitters["id"].tolist() == ["near"]
    assert re.search(
        r"terrain: behind the gap, outside\. They need heights over \[9\.1\d,44\.3\d,11\.5\d,45\.9\d\]",
        notes_of(scenario),
    )
    assert "2 of them could disturb reception" in scenario.provenance["limits"]
    assert "max_distance_km" in pd.read_csv(tmp_path / "out/stations_left_out.csv")["reason"].iloc[-1]

    shutil.rmtree(tmp_path / "out")
    for pixels, message in [
        (ring(45, 10.95), r"misses 2 of the 8 pixels.*need heights over \[10\.79,"),
        (ring(43.5, 10), "misses 8 of the 8 pixels"),
        (wide | {"latitude": [45.95, *wide["latitude"][1:]]}, "The paths of .*near.* to the pixels leave"),
    ]:
        with pytest.raises(InputError, match=message):
            predict(stations, pixels=write("p.csv", pixels), propagation=model)
    with pytest.raises(InputError, match=r"add propagation\.terrain="):
        predict(stations, pixels=write("p.csv", ring(45, 10)), propagation=fmjax.P1812())
    assert not (tmp_path / "out").exists()


@pytest.fixture
def step(tmp_path):
    """A plain at 100 m west of 10° east, and a plateau at 300 m east of it."""
    return write_raster(tmp_path / "t.tif", np.tile(np.repeat(np.int16([100, 300]), 100), (200, 1)))


def test_heights_come_from_the_terrain_by_bearing(predict, write, step, curves_file):
    rows = [
        *station(45, 10.01, id="edge", mast_height_m=50),
        *station(45, 9.5, id="haat", height_m=120),
        *station(45, 9.6, id="too high", height_m=900),
        *station(45, 9.7, id="misplaced", mast_height_m=20, site_altitude_m=700),
        *station(45, 8.9, id="beyond", height_m=75),
    ]
    model = fmjax.P1546(str(curves_file), terrain=step)
    scenario = predict(write("s.csv", rows), pixels=write("p.csv", ring(45, 10.01, 20)), propagation=model)
    east, west = scenario.fields.field_dbuvm[[2, 4]]
    assert west - east == pytest.approx(10 * np.log10(250 / 50), abs=0.02)
    assert scenario.transmitters["height_m"].tolist()[1:] == [120, 900, 620, 75]
    for said in (
        "For 2 of the stations, no mast",
        "held 1 of those",
        "misplaced (700 m, not 100)",
        "direction: beyond",
    ):
        assert said in notes_of(scenario)


def test_a_station_out_at_sea_is_named(write):
    height_m = np.tile(np.repeat(np.float32([0, 300]), 100), (200, 1))
    relief, notes = Relief.framed(Lattice(9, 46, 0.01, 0.01, 200, 200), height_m, np.where(height_m, 4, 1)), []
    rows = station(45, 9.9, id="adrift") + station(45, 9.995, id="pier")
    on_terrain(read_stations([write("s.csv", rows)], fmjax.TableOptions()).used, relief, 30, notes)
    assert notes[-1].endswith(": adrift.")


def test_itm_takes_a_height_for_each_path():
    curves, heights_m = fmjax.LongleyRice().tabulate(roughly=True), np.float32([-5, 70, 900])
    km, antenna = np.float32([30, 60, 200]), Antenna(np.float32(98), heights_m, np.float32(np.nan))
    fields = jax.jit(curves.__call__)
    one_by_one = [
        np.asarray(fields(antenna._replace(height_m=height_m), km))[:, at] for at, height_m in enumerate(heights_m)
    ]
    assert np.asarray(fields(antenna, km)) == pytest.approx(np.transpose(one_by_one), abs=1e-3)


def test_seen_share_is_the_part_of_a_disc_on_the_pixels(predict, write, write_borders):
    erp_dbw = 30 + 54 - 106.9 + 20 * np.log10(30)  # which serves 30 km around
    sites = {"inside": (45, 9.5), "half": (45.5, 9.5), "outside": (46.2, 9.5)}
    rows = [station(*site, id=name, erp_dbw=erp_dbw, seen_share=0.123)[0] for name, site in sites.items()]
    stations = write("s.csv", rows + station(45, 10.2, id="abroad", country="BB", erp_dbw=erp_dbw))
    grid = {"borders": write_borders(AA=(8, 43, 10, 47), BB=(10, 43, 12, 47)), "pixel_km": 2}
    scenario = predict(stations, area=[9, 44.5, 10.5, 45.5], **grid)
    assert scenario.seen_share == pytest.approx([1, 0.5, 0, 1], abs=0.02)
    assert "2 of the 3 home stations" in notes_of(scenario)
    wider = [float(edge) for edge in re.search(r"area=\[(.*)\]", notes_of(scenario))[1].split(",")]
    assert wider[:3] == [9, 44.5, 10.5] and wider[3] < 46.6
    assert predict(stations, area=wider, **grid).seen_share.min() >= 0.9
    assert predict(stations, pixels=write("p.csv", ring(45, 10))).seen_share[0] == 0.123


def test_an_interrupted_prediction_keeps_its_work(write, curves_file, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(field_batches, "_PATHS_PER_BATCH", 8)
    stations = write("s.csv", [station(id=n, erp_dbw=30 + n)[0] for n in range(5)])
    command = ["predict", f"stations={stations}", f"pixels={write('p.csv', ring(45, 10))}", "home=AA"]
    command += ["propagation=p1546", f"propagation.curves={curves_file}", f"out={tmp_path / 'out'}"]
    add, made = Parts.add, []

    def add_until_stopped(self, rows, *more):
        if rows[0] >= 3 and not made:
            raise KeyboardInterrupt
        add(self, rows, *more)

    monkeypatch.setattr(Parts, "add", add_until_stopped)
    assert main(command) == 130
    assert main([*command, "floor_dbuvm=0"]) == 2
    assert "unfinished prediction that was made differently: floor_dbuvm was -10" in capsys.readouterr().err
    (tmp_path / "out/.fmjax-parts/1.arrow").write_bytes(b"ARROW1")
    monkeypatch.setattr(Parts, "add", lambda self, rows, *more: (made.extend(rows), add(self, rows, *more)))
    assert main(command) == 0
    assert sorted(made) == [1, 3, 4]
    assert main([*command, f"out={tmp_path / 'unbroken'}"]) == 0
    assert len({(tmp_path / out / "fields.parquet").read_bytes() for out in ("out", "unbroken")}) == 1


def test_the_fields_of_salish_sea_are_reproduced(reference_dir, write):
    data = reference_dir / "data"
    stations = pd.read_csv(data / "salish-sea/transmitters.csv").query("erp_dbw >= 30").sample(10, random_state=0)
    scenario = fmjax.predict(
        write("s.csv", stations),
        pixels=data / "salish-sea/pixels.csv",
        borders=data / "geography/countries.geojson",
        propagation=fmjax.P1812(data / "terrain/salish_sea_heights.tif", data / "terrain/salish_sea_zones.tif"),
        home="US",
    )
    fields, found = scenario.fields, np.full((2, len(stations), len(scenario.pixels)), np.nan)
    found[:, np.arange(len(stations)).repeat(np.diff(fields.starts)), fields.pixel] = (
        fields.field_dbuvm,
        fields.field_tropo_dbuvm,
    )
    expected = pd.read_parquet(
        data / "salish-sea/fields.parquet", filters=[("transmitter", "in", stations["id"].tolist())]
    )
    rows = pd.Index(stations["id"]).get_indexer(expected["transmitter"])
    found = found[:, rows, pd.Index(scenario.pixels["id"]).get_indexer(expected["pixel"])]
    for levels, column in zip(found, ("field_dbuvm", "field_tropo_dbuvm"), strict=True):
        assert np.quantile(np.abs(levels - expected[column])[expected[column] >= 10], 0.99) < 0.1
    assert scenario.seen_share == pytest.approx(stations["seen_share"].to_numpy(), abs=0.15)
