"""The report in real headless Chromium, with the network off."""

import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MAPS = ("before", "after", "difference")

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH")
playwright = pytest.importorskip("playwright.sync_api")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=[*QUIET, "--disable-gpu", "--no-first-run"])


@contextmanager
def opened(browser, folder):
    """The page, which must stay without a complaint, a dialog or a request for as long as it is open."""
    url, trouble = (folder / "report.html").as_uri(), []
    with browser.new_context(offline=True, viewport={"width": 1300, "height": 900}) as context:
        context.set_default_timeout(120_000)
        page = context.new_page()
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url == url or sent.url.startswith("data:") or trouble.append(sent.url))
        page.goto(url)
        if page.locator(".map").count():
            page.wait_for_selector("#map-difference image")
        yield page
    assert trouble == []


@pytest.fixture(scope="module")
def page(browser, awkward_run):
    with opened(browser, awkward_run[1]) as page:
        yield page


def picture(page, name):
    return page.locator(f"#map-{name} image").get_attribute("href")


def column(page, table, position):
    return page.locator(f"#{table} tbody td:nth-child({position})").all_text_contents()


def classes_at(page, name, pixels):
    """The class that a map of the 10 by 6 test grid shows at the centre of each pixel."""
    script = """([name, pixels]) => {
        const cells = document.getElementById(`map-${name}`).data[0].z;
        const at = (step, steps, length) => Math.floor((step + 0.5) / steps * length);
        const rowOf = (pixel) => cells[at(Math.floor(pixel / 10), 6, cells.length)];
        return pixels.map((pixel) => rowOf(pixel)[at(pixel % 10, 10, cells[0].length)]);
    }"""
    return page.evaluate(script, [name, list(pixels)])


def test_the_maps_are_drawn_with_border_scale_and_stations(page, awkward_run):
    page.select_option("#service", "")
    assert len({picture(page, name) for name in MAPS}) == 3
    assert page.locator("#map-before .js-line").count() >= 2
    assert page.locator("#map-after .point").count() == awkward_run[0].summary["after"]["stations_reduced"]
    assert page.locator("#map-before .annotation-text").first.text_content().endswith(" km")
    assert classes_at(page, "after", range(60)) == awkward_run[0].pixels["served_after"].tolist()


@pytest.mark.parametrize("side", ["foreign", "home"])
def test_choosing_a_service_maps_its_outcomes(page, awkward_run, side):
    result = awkward_run[0]
    page.select_option("#service", "")
    overview = picture(page, "difference")
    link = page.locator(f"#{side}-table .link").first
    link.click()
    rows = result.reception[result.reception["service"] == link.text_content()]
    legend = ["kept", "won", "unserved"] if side == "foreign" else ["kept", "won", "lost", "unserved"]
    expected = np.zeros(60, int)
    expected[rows["pixel"].cat.codes] = [1 + legend.index(outcome) for outcome in rows["outcome"]]
    assert picture(page, "difference") != overview
    assert classes_at(page, "difference", range(60)) == expected.tolist()
    assert page.locator("#service-card h3").text_content().startswith(link.text_content())


def test_zooming_one_map_zooms_all_and_keeps_the_scale_true(page):
    page.locator("#map-before").scroll_into_view_if_needed()
    box, scale = page.locator("#map-before").bounding_box(), page.locator("#map-after .annotation-text").first
    whole = scale.text_content()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 160, box["y"] + 140, steps=3)
    page.mouse.up()
    playwright.expect(scale).not_to_have_text(whole, timeout=60_000)
    km_per_pixel = "(({xaxis, yaxis}, box) => [(xaxis.range[1] - xaxis.range[0]) / box.clientWidth,"
    km_per_pixel += "(yaxis.range[1] - yaxis.range[0]) / box.clientHeight])(panels[1].box.layout, panels[1].box)"
    across, upward = page.evaluate(km_per_pixel)
    assert across == pytest.approx(upward, rel=0.01)
    page.click("#view-area")
    assert scale.text_content() == whole


def test_search_filters_and_headings_sort(page, awkward_run):
    for typed, found in (("радио", ["Радио 1"]), ("nord zurich", ['Zürich "Nord"']), ("nowhere", [])):
        page.fill("#foreign-table input", typed)
        assert column(page, "foreign-table", 2) == found
    page.fill("#foreign-table input", "")
    page.click("#stations-table >> text=Show more")
    frequencies = sorted(awkward_run[0].plan["frequency_mhz"])
    for expected in (frequencies[::-1], frequencies):
        page.click("#stations-table th >> text=MHz")
        assert list(map(float, column(page, "stations-table", 3))) == expected


def test_users_text_stays_text(page, awkward_run, awkward_texts):
    for row, text in enumerate(awkward_texts):
        page.select_option("#service", str(row))
        assert page.locator("#service-card h3").text_content().startswith(f"{text} · {text} · ")
    page.select_option("#service", "0")
    page.evaluate("Plotly.Fx.hover('map-before', [{curveNumber: 3, pointNumber: 0}])")
    assert page.locator("#map-before .hovertext").text_content().startswith(awkward_texts[0])
    countries = set(awkward_run[0].countries["country"])
    assert countries <= set(page.locator("#map-before .annotation-text").all_text_contents())
    assert set(page.locator("#protection-chart .ytick").all_text_contents()) == countries - {"<i>H</i>"}
    assert page.locator("h1").text_content() == awkward_texts[0]
    assert page.locator("img, h1 *, .table td b, option *").count() == 0


def test_the_page_fits_a_phone_and_prints(page):
    assert page.pdf().startswith(b"%PDF")
    page.wait_for_selector("#map-before svg.main-svg:not([viewBox])")  # one left behind would spoil the next resize
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 380")
    cells = page.locator(".table td:visible, #countries td, .sheet td")
    assert (
        0 < cells.evaluate_all("cells => Math.max(...cells.map((cell) => cell.getBoundingClientRect().right))") <= 380
    )
    page.set_viewport_size({"width": 1300, "height": 900})


def test_without_coordinates_or_population_the_rest_still_works(browser, random_result, tmp_path):
    def strip(transmitters, pixels):
        del pixels["population"]
        pixels["latitude"] = transmitters["erp_dbw"] = np.nan

    random_result(edit=strip).write(tmp_path)
    with opened(browser, tmp_path) as page:
        page.locator("#why-table .link").first.click()
        assert "Back at full power" in page.locator("#service-card").text_content()
        assert page.locator(".map").count() == 0
        assert page.locator("#protection-chart .bars .point").count() == 8


@pytest.fixture(scope="module")
def remedied_page(browser, remedied_run):
    with opened(browser, remedied_run[1]) as page:
        yield page


def test_each_changed_station_opens_a_sheet_that_agrees_with_the_tables(remedied_page, remedied_run):
    page, result = remedied_page, remedied_run[0]
    changed, erp = result.transmitters.query("changed").set_index("id"), result.erp.set_index("id")
    assert set(erp["quantity"]) == {"erp_dbw", "attenuation_db"}
    assert changed["off"].any() and set(erp["when"]) == {"today", "plan"}
    page.click("#stations-table >> text=Show more")
    for row, station in enumerate(column(page, "stations-table", 1)[: len(changed)]):
        page.locator("#stations-table .link").nth(row).dispatch_event("click")
        text, facts = page.locator("#sheet").text_content(), changed.loc[station]
        assert text.startswith(f"{station} · ")
        planned = erp.query("when == 'plan'").filter(like="az_").loc[station]
        shown = page.locator("#sheet .azimuths tr:last-child td:not(:first-child)").all_text_contents()
        assert shown == ["off" if facts["off"] else f"{value:.1f}" for value in planned]
        assert page.locator("#sheet .polar polygon").count() == 2 - facts["off"]
        assert ("Reshape the antenna" in text, "Switch it off" in text) == (bool(facts["sectors_db"]), facts["off"])
        assert f"{np.floor(1000 * facts['kept_area'] + 1e-6) / 10:g}% of its service area" in text
        assert ("breaks the guarantee" in text) == (station in result.summary["breaches"]["keep_share"])
        assert (
            page.locator("#sheet li .link").all_text_contents()
            == result.gains.query("id == @station")["service"][:5].tolist()
        )
    assert page.locator("#map-after .point").count() == len(changed)
    assert page.locator("img").count() == 0


def test_the_polar_plot_puts_a_cut_at_its_azimuth(remedied_page):
    script = "polarPlot([30], [0, 10, 0, 0], String).querySelector('.after').getAttribute('points')"
    east, south = np.array([corner.split(",") for corner in remedied_page.evaluate(script).split()], float).T
    azimuth_deg, radius = np.degrees(np.arctan2(east, -south)).round(), np.hypot(east, south).round()
    assert set(radius) == {50, 100}
    assert (azimuth_deg[radius == 50].min(), azimuth_deg[radius == 50].max()) == (45, 135)
    assert remedied_page.evaluate("arcsOf([3, 0, 0, 3])") == [["45°", "225°", 0], ["225°", "45°", 3]]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="no pdftotext on PATH")
def test_printing_takes_every_changed_station_whatever_the_page_shows(remedied_page, remedied_run):
    def printed():
        return subprocess.run(
            ["pdftotext", "-", "-"], input=page.pdf(), capture_output=True, check=True
        ).stdout.decode()

    page, changed = remedied_page, remedied_run[0].summary["after"]["stations_changed"]
    page.fill("#stations-table input", "nowhere")
    text = printed()
    assert text.count("by azimuth") == changed > 1
    assert f"Rows: {changed} of" in text
    assert page.locator(".sheet").count() == 1
    page.evaluate("() => { window.print = () => {}; }")  # a headless browser has no dialog
    page.click("#print-sheet")
    text = printed()
    assert (text.count("by azimuth"), text.count("What is left")) == (1, 0)
    assert page.locator("body.one-sheet").count() == 0


def test_a_retuned_stations_sheet_shows_the_band_and_its_coverage_on_both_frequencies(browser, retuned_run):
    result, folder = retuned_run
    station = result.transmitters.query("new_frequency_mhz > 0 and won > 0").iloc[0]
    with opened(browser, folder) as page:
        page.evaluate("openSheet", station["id"])
        tuned = [f"{station[key]:g} MHz" for key in ("frequency_mhz", "new_frequency_mhz")]
        assert page.locator("#sheet .band .tuned").all_text_contents() == tuned
        assert f"{tuned[1]}, it covers {station['covers_after']} pixel" in page.text_content("#sheet")
        assert len(set(page.eval_on_selector_all("#sheet canvas", "all => all.map((each) => each.toDataURL())"))) == 2
        harmed = result.services.query("side == 'foreign'").sort_values("lost").iloc[-1]
        page.evaluate("showOnMaps", harmed["id"])
        card = page.text_content("#service-card")
        assert f"{harmed['lost']} harmed" in card and f"{harmed['usable_after_dbuvm']:.1f} under the plan" in card
