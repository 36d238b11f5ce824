"""Real processes, killed for real."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

KEYS = ("solve", "scenario=border", "solver.top_k=2", "solver.replicas=2", "solver.polish_cycles=100", "report=false")
# The whole search takes about as long as its first checkpoint, and must not end before the last kill.
SLOWED = """import sys, time
from fmjax.cli.main import main
from fmjax.runs.checkpoints import CheckpointStore
save = CheckpointStore.save
CheckpointStore.save = lambda store, state: save(store, state) or time.sleep(0.25)
sys.exit(main())"""


def newest_checkpoint():
    return max((int(step.name) for step in Path("run").glob("checkpoints/[0-9]*")), default=-1)


def stop_after_a_checkpoint(number, devices, delay_s):
    """Start or resume the run on this many devices, and signal it once it has saved anew. Returns its status."""
    before = newest_checkpoint()
    environment = os.environ | {
        "JAX_NUM_CPU_DEVICES": str(devices),
        "JAX_ENABLE_COMPILATION_CACHE": "true",
        "JAX_COMPILATION_CACHE_DIR": "cache",
    }
    with subprocess.Popen([sys.executable, "-c", SLOWED, *KEYS, "out=run"], env=environment) as process:
        while newest_checkpoint() == before and process.poll() is None:
            time.sleep(0.01)
        time.sleep(delay_s)
        process.send_signal(number)
    return process.returncode


def test_a_run_killed_again_and_again_on_other_devices_gives_the_unbroken_plan(cli, summary):
    draw = random.Random(0)
    for number, devices, status in ((signal.SIGKILL, 2, -9), (signal.SIGTERM, 2, 143), (signal.SIGKILL, 2, -9)):
        assert stop_after_a_checkpoint(number, devices, draw.uniform(0, 0.05)) == status
    assert any(Path("cache").iterdir())
    for path in Path(f"run/checkpoints/{newest_checkpoint()}").rglob("d/*"):
        os.truncate(path, 10)

    status, _, err = cli(*KEYS, "out=run")
    assert status == 0
    assert "damaged" in err
    assert "Resuming" in err
    cli(*KEYS, "out=unbroken")
    assert Path("run/plan.csv").read_bytes() == Path("unbroken/plan.csv").read_bytes()
    # An easy border could reach one plan by two ways, but not with the same exchanges.
    assert summary()["solver"]["swap_rate"] == summary("unbroken")["solver"]["swap_rate"]
    assert summary()["solver"]["moves"] == summary("unbroken")["solver"]["moves"]
