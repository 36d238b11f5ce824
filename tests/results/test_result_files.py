import json
import re
import subprocess
import sys
from dataclasses import replace
from html import unescape
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from fmjax.clustering import rank_interferers
from fmjax.results import files, workbook
from fmjax.results.files import RUN_FILES
from fmjax.results.ranking_files import write_ranking
from fmjax.runs.plans import read_plan
from fmjax.scenario.writing import write_scenario
from fmjax.solvers.base import Milestone, Solution
from fmjax.tables.csv_text import unescape_formula


def page_figures(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return {key: float(text.replace(",", "")) for key, text in re.findall(r'data-figure="([\w.]+)">([^<]*)<', page)}


def page_text(folder):
    body = (folder / "report.html").read_text(encoding="utf-8").split("<body>")[1].split("<script")[0]
    return " ".join(unescape(re.sub(r"<[^>]*>", "", body)).split())


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)


@pytest.mark.parametrize("suffix", ["", "_people"])
def test_every_table_adds_up_to_the_summary(random_result, suffix):
    result = random_result()
    before, after = result.summary["before"], result.summary["after"]
    for table in (result.services, result.countries, *([] if suffix else [result.pixels])):
        sums = table.groupby("side").sum(numeric_only=True)
        for side, figure in (("foreign", "protected"), ("home", "covered")):
            assert sums.loc[side, f"served_before{suffix}"] == before[figure + suffix] > 0
            assert sums.loc[side, f"served_after{suffix}"] == after[figure + suffix]
        assert sums[f"lost{suffix}"].to_dict() == {"foreign": 0, "home": after[f"lost{suffix}"]}
        change = table[f"served_after{suffix}"] - table[f"served_before{suffix}"]
        assert (change == table[f"won{suffix}"] - table[f"lost{suffix}"]).all()


def test_bounds_and_rows_add_up_to_the_summary(random_result):
    result = random_result()
    bounds = result.summary["bounds"]
    assert result.countries["country"].tolist() == ["F", "G", "H"]
    for key in ("protected_reachable", "protected_all_off"):
        assert result.countries[key].sum() == bounds[key]
    assert len(result.reception) == bounds["service_points"] + bounds["home_pairs"]
    assert (result.reception["outcome"] == "lost").sum() == result.summary["after"]["lost"]
    assert (result.plan["erp_before_dbw"] - result.plan["erp_after_dbw"] == result.plan["reduction_db"]).all()


def test_the_referee_agrees_with_a_run_folder(random_result, reference_dir, tmp_path):
    result = random_result()
    write_scenario(result.problem.scenario, tmp_path / "border")
    result.write(tmp_path / "run", report=False)
    command = [reference_dir / "referee/referee.py", "score", tmp_path / "border", tmp_path / "run"]
    scored = subprocess.run([sys.executable, *command, "--max-reduction-db=60"], capture_output=True, text=True)
    assert scored.returncode == 0, scored.stdout + scored.stderr


@pytest.mark.parametrize("run", ["awkward_run", "remedied_run"])
def test_the_reports_figures_equal_the_summarys(request, run):
    result, folder = request.getfixturevalue(run)
    summary = read_json(folder / "summary.json") | {"remaining": result.remaining.sum(numeric_only=True)}
    shown = page_figures(folder)
    assert {"after.protected", "after.residents_losing_all", "objective.after"} <= set(shown)
    left = sum(value for key, value in shown.items() if key.startswith("remaining."))
    assert left == shown["bounds.service_points"] - shown["after.protected"]
    for key, value in shown.items():
        block, name = key.split(".")
        assert value == pytest.approx(summary[block][name], abs=0.5), key


def test_without_the_report_only_the_main_files_are_written(awkward_run, tmp_path):
    result, folder = awkward_run
    result.write(tmp_path, report=False)
    main = {"summary.json", "plan.csv", "services.csv", "ranking.csv", "clusters.csv", "history.csv"}
    assert {path.name for path in tmp_path.iterdir()} == main
    assert {path.name for path in folder.iterdir()} == set(RUN_FILES)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_awkward_ids_and_exact_cuts_survive_the_round_trip(awkward_run, tmp_path, name):
    result, _ = awkward_run
    problem = result.problem
    replace(result, reduction_db=problem.deepest_db / 7).write(tmp_path)
    read_db = read_plan(tmp_path / name, problem.scenario, problem.deepest_db)
    np.testing.assert_allclose(read_db.reduction_db, problem.deepest_db / 7, rtol=1e-14 if name == "plan.xlsx" else 0)


def test_no_csv_cell_is_a_formula(awkward_run, awkward_texts):
    _, folder = awkward_run
    for path in folder.glob("*.csv"):
        cells = pd.read_csv(path, dtype=str, keep_default_na=False).to_numpy().ravel()
        assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)], path.name
    names = pd.read_csv(folder / "services.csv", dtype=str, keep_default_na=False)["name"]
    assert set(awkward_texts) <= set(map(unescape_formula, names))


@pytest.mark.parametrize("made", ["here", "apart", "here after all"])
def test_the_workbook_holds_the_tables_and_no_formula(awkward_run, made, tmp_path, monkeypatch):
    result, folder = awkward_run
    if made != "here":
        monkeypatch.setattr(files, "_MANY_STATIONS", -1)
        monkeypatch.setattr(workbook, *(("make", None) if made == "apart" else ("__file__", "missing.py")))
        result.write(folder := tmp_path)
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    assert book.sheetnames[:3] == ["plan", "why", "services"]
    for sheet in book:
        table = getattr(result, sheet.title)
        cells = table.astype(object).where(table.notna() & (table != "").fillna(False), None)
        assert list(sheet.values) == [tuple(table.columns), *cells.itertuples(index=False, name=None)]
        assert {cell.data_type for row in sheet for cell in row} <= {"s", "n", "b"}


def test_geojson_holds_every_row_in_longitude_latitude_order(awkward_run):
    result, folder = awkward_run
    for name in ("transmitters", "pixels"):
        features, table = read_json(folder / f"{name}.geojson")["features"], getattr(result, name)
        assert [each["properties"]["id"] for each in features] == table["id"].tolist()
        assert [each["geometry"]["coordinates"] for each in features] == table[
            ["longitude", "latitude"]
        ].values.tolist()


def test_the_graph_has_the_clusters_as_its_components(awkward_run, tmp_path):
    problem = awkward_run[0].problem
    write_ranking(problem, rank_interferers(problem, 2), tmp_path)
    graph = nx.read_graphml(tmp_path / "graph.graphml")
    ranking = pd.read_csv(tmp_path / "ranking.csv", converters={"id": unescape_formula}, keep_default_na=False)
    clusters = pd.read_csv(tmp_path / "clusters.csv")
    members = {frozenset(group["id"]) for _, group in ranking.groupby("cluster")}
    assert set(map(frozenset, nx.connected_components(graph))) == members
    assert len(members) > 1
    assert clusters["score"].tolist() == ranking.groupby("cluster")["occurrences"].sum().tolist()
    assert clusters["score"].is_monotonic_decreasing
    assert all(name == node for node, name in graph.nodes(data="name"))


def test_a_control_character_in_a_name_spoils_no_file(random_result, tmp_path):
    result = random_result(texts=["bell\x07\nnext\u2028line"])
    result.write(tmp_path)
    write_ranking(result.problem, rank_interferers(result.problem), tmp_path)
    assert "bell\ufffd\nnext\u2028line" in nx.read_graphml(tmp_path / "graph.graphml")
    assert read_json(tmp_path / "transmitters.geojson")["features"][0]["properties"]["id"].startswith("bell\x07")
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["plan"]["A2"].value.startswith("bell")


def test_the_report_says_how_the_plan_was_found(random_result, tmp_path):
    result = random_result()
    details = {"name": "full_sa", "seconds": 2.0, "device": "cpu", "moves": np.int64(1200), "swap_rate": 0.25}
    history = (Milestone(0.0, 5.0, "start"), Milestone(2.0, -7.0, "end"))
    result.problem.scenario.provenance["limits"] = "No <terrain> was used."
    result.problem.scenario.provenance["recipe"] = {"propagation": {"name": "p1812", "terrain": "<alps>.tif"}}
    solution = Solution(result.reduction_db, -7.0, -9.0, history, details)
    found = replace(result, solution=solution, settings={"seed": 42}, command="fmjax solve seed=42")
    found.write(tmp_path)
    assert "terrain <alps>.tif" in page_text(tmp_path)
    digest = found.summary["scenario"]["fingerprint"]["fields"]
    for words in ("1,200 moves", "25.0%", "below -9", "No <terrain> was used.", "seed 42", "solve seed=42", digest):
        assert words in page_text(tmp_path)
    assert pd.read_csv(tmp_path / "history.csv").to_dict("records") == [step._asdict() for step in history]


def strip_optional_columns(transmitters, pixels):
    del pixels["population"]
    pixels[["latitude", "longitude"]] = np.nan
    transmitters[["latitude", "longitude", "erp_dbw"]] = np.nan


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (strip_optional_columns, "There is no map"),
        (lambda _, pixels: pixels.update({"country": ["H"] * 60}), "nothing to protect abroad"),
        (lambda _, pixels: pixels.update({"country": ["F"] * 60}), "nothing to lose at home"),
        (lambda _, pixels: pixels.update({"country": ["X"] * 60}), "nothing to protect abroad"),
        (lambda transmitters, _: transmitters.update({"controllable": [False] * 24}), "No allowed cut protects"),
    ],
)
def test_a_scenario_that_lacks_something_gets_every_file_and_a_reason(random_result, tmp_path, edit, words):
    result = random_result(edit=edit)
    result.write(tmp_path)
    write_ranking(result.problem, rank_interferers(result.problem), tmp_path)
    text = page_text(tmp_path)
    assert words in text
    assert not re.search(r"\b(nan|None)\b", text)
    assert ("People" in text) == ("population" in result.problem.scenario.pixels)
    assert len(read_json(tmp_path / "pixels.geojson")["features"]) == 60


def test_the_manual_names_every_file_and_column(awkward_run):
    result, _ = awkward_run
    manual = (Path(__file__).parents[2] / "docs/report.md").read_text(encoding="utf-8")
    tables = [getattr(result, name.split(".")[0]) for name in RUN_FILES if name.endswith(("csv", "geojson", "parquet"))]
    columns = {column.removesuffix("_people") for table in tables for column in table if column[:3] != "az_"}
    assert [name for name in (*RUN_FILES, *columns, *result.summary) if f"`{name}`" not in manual] == []
