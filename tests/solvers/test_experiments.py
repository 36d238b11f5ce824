import importlib
from pathlib import Path

import pandas as pd
import pytest

from fmjax import InputError, evaluate
from fmjax.scenario.writing import write_scenario


@pytest.fixture(scope="module")
def folder(border, tmp_path_factory):
    folder = tmp_path_factory.mktemp("experiments") / "border"
    write_scenario(border, folder)
    return folder


@pytest.fixture
def run(folder, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")

    def run(name, options):
        importlib.import_module(name).main(["--scenario", str(folder), "--out", str(tmp_path), *options.split()])

    return run


def test_paper_tables_stand_beside_the_papers_numbers(run, tmp_path, capsys):
    run("paper_tables", "--top-k 2 30 --sweeps 4 --seconds 0.5")
    assert "the scenarios differ" in capsys.readouterr().out
    scenario, abroad, graph, by_k, at_home = (
        pd.read_csv(tmp_path / f"table_{n}.csv", index_col=0) for n in range(1, 6)
    )
    assert scenario.loc["Home pixels"].tolist() == [90, 4576]
    assert abroad.loc["Clustered, K=30", "paper_recovery_pct"] == pytest.approx(99.68, abs=0.005)
    assert abroad.loc["Today", "recovery_pct"] < abroad.loc["Full annealing", "recovery_pct"] <= 100
    assert graph.loc[2, "included_pct"] < graph.loc[30, "included_pct"]
    assert by_k["gap"].max() == 0
    assert at_home.loc["Today", "lost"] == 0
    assert "Recovery against K" in (tmp_path / "recovery.html").read_text(encoding="utf-8")


def test_ablations_average_each_variant_over_seeds(run, tmp_path, capsys):
    run("ablations", "--seconds 0.3 --seeds 2 --only clustered full_no_polish gradient milp uniform")
    table, runs = (pd.read_csv(tmp_path / name, index_col=0) for name in ("ablations.csv", "runs.csv"))
    assert len(table) == 5
    for variant, row in table.iterrows():
        assert runs.loc[variant, "seed"].tolist() == [0, 1]
        assert row["gain"] == pytest.approx(runs.loc[variant, "gain"].mean())
    assert "| uniform |" in capsys.readouterr().out


def test_the_trade_off_ends_in_a_plan_that_loses_nobody(run, folder, tmp_path):
    run("trade_off", "--seconds 0.5 --losses 0 --foreigns 1000")
    table = pd.read_csv(tmp_path / "trade_off.csv", index_col=0)
    assert table.index.tolist() == ["today", "loss=0", "no_loss", "foreign=1000"]
    after = evaluate(folder, tmp_path / "plans" / "no_loss_seed_0.csv").summary["after"]
    assert after["lost"] == table.loc["no_loss", "lost"] == 0
    assert after["protected"] == table.loc["no_loss", "protected"]
    assert (tmp_path / "trade_off.html").exists()


@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("ablations", "--seeds 0", "--seeds=0"),
        ("paper_tables", "--objective paper --loss 2", "--loss"),
        ("trade_off", "--objective paper", "coverage"),
    ],
)
def test_bad_options_are_refused_before_any_file_is_written(run, tmp_path, name, options, named):
    with pytest.raises(InputError, match=named):
        run(name, options)
    assert not any(tmp_path.iterdir())
