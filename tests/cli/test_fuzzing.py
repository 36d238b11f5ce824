"""Any command line gives settings or a message: never a traceback. FMJAX_FUZZ_EXAMPLES=5000 makes a long run."""

import os

from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from fmjax.cli import dispatch, sweep
from fmjax.cli.jobs import check_settings
from fmjax.cli.main import main
from fmjax.cli.verbs import VERBS

COMMON_KEYS = """out overwrite hydra.sweep.subdir hydra.sweep.dir hydra.run.dir hydra/launcher hydra.launcher.n_jobs
    hydra.sweeper.max_batch_size hydra.sweeper.params hydra.mode hydra.searchpath hydra hydra.launcher"""
STUDY_KEYS = "scenario home protection protection.max_offset_khz protection.steady_db tables tables.columns.id"
RULE_KEYS = "objective objective.count objective.foreign limits limits.budget limits.sectors limits.step_db"
KEYS = {
    "solve": f"{STUDY_KEYS} {RULE_KEYS} seed lock start experiment solver solver.replicas solver.name solver._target_",
    "evaluate": f"{STUDY_KEYS} {RULE_KEYS} plan top_k",
    "rank": f"{STUDY_KEYS} top_k",
    "channels": f"{STUDY_KEYS} {RULE_KEYS} plan station limits.channels_mhz",
    "compare": "runs",
    "import": "transmitters pixels fields rasters area crs nodata home",
    "predict": "stations area pixel_km propagation propagation.curves station_countries home name",
}
NEEDED = {
    "channels": ["station=a"],
    "compare": ["runs=a"],
    "import": ["transmitters=a", "home=A"],
    "predict": ["stations=a", "home=A"],
}
PIECES = r"""0 1 -1 1.5 1e999 nan null true ??? a é border mono careful paper milp offers joblib MULTIRUN , , [ ] [] { }
    {a:1} {} ( ) : = ' " \ / . .. ~ * # % @ $ ${ ${seed} ${out} ${now:%Y} ${oc.env:X} ${hydra.job.num} range(
    range(2) range(0,1,0) range(9999999999) choice(1,2) glob(*) int( sort(1,a) shuffle( interval(0,1) tag(a,"""
FLAGS = "-m -m -m --cfg --cfg=hydra --cfg=all --resolve --info --package -cd -cn -- -x . solver"

values = st.lists(st.sampled_from([*PIECES.split(), " ", "\n"]), max_size=3).map("".join)
any_text = st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"]), max_size=6)


@st.composite
def commands(draw):
    verb = draw(st.sampled_from(["solve", "solve", *VERBS]))
    keys = st.sampled_from(f"{KEYS[verb]} {COMMON_KEYS}".split())
    prefixes = st.sampled_from(["", "", "", "", "+", "++", "~"])
    overrides = st.builds("{}{}={}".format, prefixes, keys, st.one_of(values, values, values, any_text))
    flags = draw(st.lists(st.sampled_from(FLAGS.split()), max_size=2))
    words = draw(st.lists(st.one_of(overrides, overrides, overrides, keys.map("~{}".format), values), max_size=2))
    return [verb, *NEEDED.get(verb, []), *words, *flags]


class Accepted(BaseException):
    """The command was read whole, and its work would begin."""


def accept(*_):
    raise Accepted


@settings(
    max_examples=int(os.environ.get("FMJAX_FUZZ_EXAMPLES", 20)),
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(command=commands())
@example(command=["solve", "~tables"])
@example(command=["rank", "++tables=${out}"])
@example(command=["solve", "protection.steady_db=${seed}"])
@example(command=["solve", "-m", "seed=range(0,1,0)"])
@example(command=["solve", "-m", "seed=range(9999999999)"])
@example(command=["solve", "-m", "hydra.launcher=${out}"])
@example(command=["solve", "-m", "~hydra/launcher"])
def test_a_command_line_is_accepted_or_refused_with_a_message(command, monkeypatch, capsys):
    monkeypatch.setattr(dispatch, "run_job", lambda verb, values, job: accept(check_settings(verb, values)))
    monkeypatch.setattr(sweep, "locked", accept)
    try:
        status = main(command)
    except Accepted:
        return
    assert status == 0 or (status == 2 and capsys.readouterr().err)
