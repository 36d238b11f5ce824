"""Freezes what a release stores and exports. Run it with that release installed: `python freeze.py FOLDER`.

A folder that it made is never made again, nor edited: later code must open it as it is.
"""

import inspect
import io
import json
import os
import re
import shutil
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import yaml

import fmjax
from fmjax.cli.main import main
from fmjax.scenario.synthetic import BorderSize, synthetic_border
from fmjax.scenario.writing import write_scenario
from fmjax.solvers import base

SOLVE = "solve scenario=imported report=false"
ANNEAL = f"{SOLVE} solver.replicas=2 solver.sweeps=20 solver.polish_cycles=2"
FINISHED = {
    "imported": "import transmitters=inputs/transmitters.csv pixels=inputs/pixels.csv fields=inputs/fields.parquet "
    "home={home}",
    "predicted": "predict stations=inputs/stations.csv pixels=inputs/pixels.csv home={home}",
    "runs/clustered_sa": ANNEAL,
    "runs/full_sa": f"{ANNEAL} solver=full_sa",
    "runs/gradient": f"{SOLVE} solver=gradient solver.steps=40",
    "runs/milp": f"{SOLVE} solver=milp limits.step_db=10 solver.rounds=1 solver.bound_share=0",
    "runs/uniform": f"{SOLVE} solver=uniform",
    "runs/paper": f"{SOLVE} solver=uniform objective=paper protection=mono",
    "runs/annotated": "solve scenario=annotated report=false solver=uniform start=runs/gradient",
    "runs/evaluate": "evaluate scenario=imported report=false plan=runs/uniform",
    "rank": "rank scenario=imported",
}
HALF_RUN = ANNEAL
HALF_SWEEP = f"{ANNEAL} -m solver=full_sa seed=0,1,2"
GROUPS = {
    "solve": [f"solver={name}" for name in ("clustered_sa", "full_sa", "gradient", "milp", "uniform")]
    + ["objective=paper", "protection=mono"],
    "evaluate": ["objective=coverage"],
    "rank": ["protection=stereo"],
    "compare": ["overwrite=false"],
    "import": ["overwrite=false"],
    "predict": ["propagation=itm", "propagation=p1546"],
}
SOLVER_INTERFACE = ("Solver", "Task", "Found", "Solution", "Hooks", "Milestone", "Interrupted", "run_solver")


def surface_of(thing):
    """The parameters of a function or class, in order, and a class's public attributes."""
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    parameters = () if is_error else inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters
    return {
        "parameters": [
            [name, parameters[name].kind.name, parameters[name].default is not inspect.Parameter.empty]
            for name in parameters
            if name != "self"
        ],
        "attributes": [name for name in dir(thing) if not name.startswith("_") and not is_error],
    }


def config_of(verb, choice):
    with redirect_stdout(io.StringIO()) as printed:
        assert main([verb, choice, "--cfg"]) == 0
    return yaml.safe_load(printed.getvalue())


def columns_in(folder):
    return {path.name: list(pd.read_csv(path).columns) for path in sorted(Path(folder).glob("*.csv"))}


def run_until(command, seed, rounds):
    """Stop the job of this seed as Ctrl-C would, once it has saved so many rounds."""
    from fmjax.solvers.annealing.search import Search

    save = Search._save

    def stopping(search):
        save(search)
        if search._task.seed == seed and search._state.rounds >= rounds:
            raise base.Interrupted

    Search._save = stopping
    assert main(command.split()) == 130
    Search._save = save


def freeze():
    scenario = synthetic_border(BorderSize(14, 6, 50, 40, channels=8, pixel_km=8, towns=8), seed=0, name="frozen")
    write_scenario(scenario, "inputs")
    Path("inputs/scenario.yaml").unlink()
    scenario.transmitters.to_csv("inputs/stations.csv", index=False)
    commands = {out: f"{command.format(home=scenario.home)} out={out}" for out, command in FINISHED.items()}
    for out, command in commands.items():
        assert main(command.split()) == 0
        if out == "imported":  # the same, with columns that the release does not know
            shutil.copytree("imported", "annotated")
            table = pd.read_csv("annotated/transmitters.csv", dtype=str)
            table = table.assign(seen_share=0.95, change_cost=2, polarisation="V", owner="Nobody")
            table.to_csv("annotated/transmitters.csv", index=False)

    halves = {"half_run": f"{HALF_RUN} out=half_run", "half_sweep": f"{HALF_SWEEP} out=half_sweep"}
    run_until(halves["half_run"], seed=0, rounds=2)
    run_until(halves["half_sweep"], seed=1, rounds=2)
    assert main(f"{HALF_SWEEP} out=scratch/sweep".split()) == 0
    unbroken = [pd.read_csv(f"scratch/sweep/{job}/plan.csv")["reduction_db"].tolist() for job in range(3)]
    shutil.rmtree("half_sweep/logs/.submitit", ignore_errors=True)

    assert main(["solve", "scenario=imported", "solver=uniform", "out=scratch/report"]) == 0
    assert main(["compare", "runs=runs", "out=scratch/comparison"]) == 0
    record = {
        "finished": commands,
        "unfinished": halves,
        "unbroken_sweep_db": unbroken,
        "exports": {name: surface_of(getattr(fmjax, name)) for name in fmjax.__all__},
        "solvers.base": {name: surface_of(getattr(base, name)) for name in SOLVER_INTERFACE},
        "configs": {f"{verb} {choice}": config_of(verb, choice) for verb in GROUPS for choice in GROUPS[verb]},
        "files": sorted(path.name for path in Path("scratch/report").iterdir()),
        "columns": columns_in("scratch/report") | columns_in("scratch/comparison"),
    }
    Path("release.json").write_text(json.dumps(record) + "\n")
    page = (Path(fmjax.__file__).parents[1] / "docs" / "api.md").read_text()
    Path("api_examples.txt").write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    for needless in (Path("scratch"), *Path("runs").glob("*/checkpoints"), Path("half_sweep/0/checkpoints")):
        shutil.rmtree(needless)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    freeze()
