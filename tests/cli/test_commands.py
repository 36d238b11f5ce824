import copy
import dataclasses
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import jax
import pandas as pd
import pytest
import yaml

from fmjax.cli.verbs import VERBS, load_verb, verb_help
from fmjax.results.settings import as_typed, describe


def read_plan(path):
    return pd.read_csv(path, dtype={"id": str}).set_index("id")["reduction_db"]


def assert_defaults(stated, defaults):
    defaults = defaults | {"protection": "stereo", "limits": "free"}
    assert {key: yaml.safe_load(text) for key, text in stated.items()} == {key: defaults[key] for key in stated}


def test_help_imports_no_heavy_library():
    script = (
        "import sys; from fmjax.cli.main import main; from fmjax.cli.verbs import VERBS\n"
        "assert not any([main(['--help']), main([]), *(main([verb, '--help']) for verb in VERBS)])\n"
        "sys.exit(sorted({'jax', 'numpy', 'pandas', 'hydra'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(f"usage: fmjax {verb}" in done.stdout for verb in VERBS)


@pytest.mark.parametrize("verb", ["solve", "evaluate", "rank", "channels"])
def test_help_gives_the_true_defaults(cli, verb):
    defaults = as_typed(yaml.safe_load(cli(verb, "--cfg").out))
    keys = verb_help(verb).split("example")[0].split("tables.*")[0]
    stated = dict(re.findall(r"(?<= )([a-z][\w.]*)=(\S+)", keys))
    assert stated
    assert_defaults(stated, defaults)


def test_the_configuration_page_gives_the_true_keys_and_defaults(cli):
    page = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text(encoding="utf-8")
    defaults = as_typed(yaml.safe_load(cli("evaluate", "--cfg").out) | yaml.safe_load(cli("solve", "--cfg").out))
    stated = dict(re.findall(r"^\| `([\w.]+)` \| `(\S+)` \|", page, re.MULTILINE))
    assert len(stated) > 20
    assert_defaults(stated, defaults)
    assert set(re.findall(r"`(solver\.\w+)`", page)) == {key for key in defaults if key.startswith("solver.")}


@pytest.mark.parametrize(
    ("group", "name"), [(group, name) for group, names in load_verb("solve").CHOICES.items() for name in names]
)
def test_a_choice_has_the_keys_and_defaults_of_its_class(cli, group, name):
    chosen = pkgutil.resolve_name(load_verb("solve").CHOICES[group][name])
    assert yaml.safe_load(cli("solve", f"{group}={name}", "--cfg").out)[group] == describe(chosen())


def test_solve_writes_its_files_and_shows_the_loss(quick, summary, names_in):
    status, out, err = quick("report=true")
    assert status == 0
    assert {"plan.csv", "summary.json", "ranking.csv", "services.csv", "report.html"} <= names_in("run")
    assert [path.name for path in Path("run").glob(".*")] == [".solution.json"]
    lost = summary()["after"]["lost"]
    assert lost > 0
    assert re.search(rf"Lost at home +0 +{lost} +\+{lost}\n", out)
    assert not re.search("[\x1b\r]", out + err)
    assert set(summary()["timing"]) == {"reading_s", "building_s", "solving_s", "reporting_s"}


def test_the_recorded_command_repeats_the_run(cli, quick, summary):
    quick("objective.foreign=3", "protection=mono")
    assert cli(*shlex.split(summary()["command"])[1:], "out=again").status == 0
    assert summary("again")["settings"] == summary()["settings"]
    assert summary()["settings"]["protection"]["min_field_dbuvm"] == 48


def test_runs_without_out_get_a_folder_each(cli):
    for _ in range(2):
        cli("evaluate", "scenario=border", "report=false")
    assert len(list(Path("outputs").glob("*/summary.json"))) == 2


def test_evaluate_agrees_with_solve(cli, quick, summary):
    quick()
    cli("evaluate", "scenario=border", "plan=run/plan.csv", "out=scored", "report=false")
    assert summary("scored")["after"] == summary()["after"] != summary()["before"]


def test_rank_writes_its_files(cli, names_in):
    status, out, _ = cli("rank", "scenario=border", "top_k=2", "hydra.run.dir=ranks")
    assert status == 0
    assert {"ranking.csv", "clusters.csv", "graph.graphml"} <= names_in("ranks")
    assert pd.read_csv("ranks/ranking.csv")["id"][0] in out


def test_nothing_to_fix_is_no_error(quick):
    status, out, _ = quick("limits.max_reduction_db=0")
    assert status == 0
    assert "nothing to fix" in out


def test_home_overrides_the_scenario(quick, summary):
    quick("home=Belmark")
    assert summary()["scenario"]["home"] == "Belmark"
    assert quick("scenario=demo", "home=Atlantis", "out=other").status == 2


def test_start_is_eased_to_fit_new_locks(quick):
    quick()
    first = read_plan("run/plan.csv")
    locked = first[first > 0].index[:2].tolist()
    status, _, err = quick("start=run/plan.csv", f"lock=[{','.join(locked)}]", "out=again")
    assert status == 0
    assert ", ".join(locked) in err
    assert read_plan("again/plan.csv").index.tolist() == first.index.drop(locked).tolist()


def test_start_is_kept_when_nothing_beats_it(quick, summary):
    quick("limits.step_db=0.5")
    quick("limits.step_db=0.5", "start=run", "solver.time_limit_s=0.001", "out=again")
    assert pd.read_csv("again/history.csv")["objective"][0] == summary()["objective"]["after"]
    assert summary("again")["after"] == summary()["after"]


@pytest.mark.parametrize("name", ["a=b [1] (ü)#2", "a,b", "1_2", "it's", "007", "true", "100%\\ {x}*?"])
def test_paths_work_as_typed(quick, name):
    Path("border").rename(name)
    assert quick(f"scenario={name}", f"out=to/{name}").status == 0
    assert Path("to", name, "plan.csv").is_file()


def test_tilde_is_the_home_folder(quick, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert quick("scenario=~/border", "out=~/mine").status == 0
    assert Path("mine/plan.csv").is_file()


def test_a_run_folder_does_not_hide_the_built_in_of_its_name(quick):
    quick("out=demo", "report=true")
    assert quick("scenario=demo").status == 0


def test_own_presets(quick, summary):
    Path("presets/protection").mkdir(parents=True)
    Path("presets/protection/urban.yaml").write_text("defaults: [stereo, _self_]\nmin_field_dbuvm: 66\n")
    assert quick("--config-dir", "presets", "protection=urban").status == 0
    assert summary()["settings"]["protection"]["min_field_dbuvm"] == 66


@pytest.mark.parametrize(
    ("key", "told"),
    [
        ("solver.topk=3", "Did you mean solver.top_k?"),
        ("top_k=3", "Did you mean solver.top_k?"),
        ("solver.sweeps=3", "not a key with solver=uniform"),
        ("+limits.depth=3", "limits.depth is not a key"),
        ("solver=annealing", "clustered_sa"),
        ("solver.top_k=0", "solver.top_k=0"),
        ("solver.top_k=many", "many"),
        ("solver.top_k=1,2", "-m"),
        ("solver.time_limit_s=-1", "time_limit_s"),
        ("limits.step_db=0", "limits.step_db"),
        ("limits.step_db=((", "Cannot read"),
        ("limits=strict", "limits"),
        ("objective.home=nan", "objective.home"),
        ("objective.count=heads", "people"),
        ("protection.max_offset_khz=500", "400"),
        ("seed=-1", "seed"),
        ("seed=${nothing}", "nothing"),
        ("device=tpu", "gpu"),
        ("scenario=nowhere", "paper_scale"),
        ("scenario=", "empty"),
        ("start=missing.csv", "missing.csv"),
        ("lock=[nobody]", "nobody"),
        ("out=border", "holds a scenario"),
        ("out=border/pixels.csv", "is a file"),
        ("out=scheme://place", "URL"),
        ("border", "key=value"),
    ],
)
def test_bad_settings_are_explained_and_change_nothing(quick, snapshot, key, told):
    before = snapshot()
    status, _, err = quick(key)
    assert status == 2
    assert told in err
    assert snapshot() == before


def test_a_fault_found_while_solving_leaves_no_folder(quick, scenario, monkeypatch):
    unpeopled = dataclasses.replace(scenario, pixels=scenario.pixels.drop(columns="population"))
    monkeypatch.setattr("fmjax.runs.inputs.load_scenario", lambda *_: copy.deepcopy(unpeopled))
    assert quick("objective.count=people", "out=deep/run").status == 2
    assert not Path("deep").exists()


def test_a_missing_gpu_is_named(quick):
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    status, _, err = quick("device=gpu")
    assert status == 2
    assert "finds no GPU" in err


def test_a_rejection_of_polarisation_that_no_station_can_use_is_noted(quick):
    assert "polarisation_db has no effect" in quick("protection.polarisation_db=10").err
    assert "polarisation_db" not in quick("out=plain").err
