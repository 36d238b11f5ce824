import pytest

from fmjax import InputError, memory
from fmjax.cli.composing import composing
from fmjax.cli.launching import launch_config
from fmjax.solvers.devices import check_fit, default_replicas

JOB = "slurm/uid_7/job_42"
CGROUPS = {
    2: (f"0::/{JOB}/step_0", JOB, "memory.max", "memory.current", "max", "active_file 1000000\ninactive_file 0"),
    1: (
        f"5:cpu,cpuacct:/other\n4:memory:/{JOB}/step_0\n0::/",
        f"memory/{JOB}",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        str(2**63),
        "active_file 0\ntotal_active_file 1000000",
    ),
}


@pytest.fixture(params=CGROUPS)
def in_a_slurm_job(request, tmp_path, monkeypatch):
    """The job may use 9 MB and uses 4, of which 1 is cached files. Its step has no limit of its own."""
    own, job, limit_file, use_file, unlimited, statistics = CGROUPS[request.param]
    (tmp_path / "own").write_text(own)
    for group, limit in ((tmp_path / job, "9000000"), (tmp_path / job / "step_0", unlimited)):
        group.mkdir(parents=True)
        for name, text in {limit_file: limit, use_file: "4000000", "memory.stat": statistics}.items():
            (group / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)


def test_a_limit_above_the_own_cgroup_bounds_replicas_and_parallel_jobs(in_a_slurm_job):
    assert memory.free_memory_bytes() == 6e6
    with pytest.raises(InputError, match=r"needs about 7\.0 MB .* has 6\.0 MB free"):
        check_fit(7, 0, 10**6)
    with composing("solve") as composer:
        assert launch_config(composer, ["hydra/launcher=joblib"]).hydra.launcher.n_jobs == 1


def test_very_many_replicas_are_told_their_memory_and_time():
    usual = default_replicas(0, 1000)
    assert check_fit(usual, 0, 1000) is None
    told = check_fit(100 * usual, 0, 10**4)
    assert f"needs about {usual}.0 MB" in told
    assert "100 times as long" in told
