import numpy as np
import pytest

from fmjax.errors import InputError
from fmjax.scenario.fingerprint import fingerprint
from fmjax.scenario.reading import read_scenario
from fmjax.scenario.synthetic import BUILT_INS, BorderSize, synthetic_border
from fmjax.scenario.writing import write_scenario

SMALL = BorderSize(home_transmitters=30, foreign_transmitters=9, home_pixels=120, foreign_pixels=80, channels=5)


def test_the_seed_decides_the_border():
    first, again, other = (fingerprint(synthetic_border(SMALL, seed)) for seed in (1, 1, 2))
    assert first == again
    assert first["fields"] != other["fields"]


@pytest.mark.parametrize("size", [SMALL, BorderSize(1, 1, 1, 1, channels=1)])
def test_a_border_has_its_counts_and_passes_the_reader(size, tmp_path):
    scenario = synthetic_border(size)
    assert np.bincount(scenario.at_home).tolist() == [size.foreign_transmitters, size.home_transmitters]
    assert np.bincount(scenario.pixels["country"] == scenario.home).tolist() == [size.foreign_pixels, size.home_pixels]
    write_scenario(scenario, tmp_path / "border")
    assert fingerprint(read_scenario(tmp_path / "border")) == fingerprint(scenario)


def test_the_demo_exercises_every_optional_column():
    demo = BUILT_INS["demo"]()
    assert 0 < demo.controllable.sum() < demo.at_home.sum()
    assert demo.transmitters["max_reduction_db"].notna().any()
    assert demo.transmitters["name"].is_unique
    assert (demo.pixels["population"] > 0).all()
    assert (demo.fields.field_tropo_dbuvm >= demo.fields.field_dbuvm).all()


def test_paper_scale_has_the_counts_of_the_paper():
    scenario = BUILT_INS["paper_scale"]()
    abroad = (scenario.pixels["country"] != scenario.home).to_numpy()
    assert (scenario.controllable.sum(), (~scenario.at_home).sum()) == (3247, 630)
    assert np.bincount(abroad).tolist() == [4576, 3307]
    foreign = slice(scenario.fields.starts[3247], None)
    served = (scenario.fields.field_dbuvm[foreign] >= 54) & abroad[scenario.fields.pixel[foreign]]
    assert served.sum() == pytest.approx(93_977, rel=0.03)


def test_an_impossible_size_is_refused():
    with pytest.raises(InputError, match="channels=0"):
        BorderSize(channels=0)
