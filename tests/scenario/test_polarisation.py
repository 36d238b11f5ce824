import pandas as pd
import pytest

from fmjax.errors import InputError
from fmjax.scenario.fingerprint import fingerprint
from fmjax.scenario.reading import read_scenario
from fmjax.scenario.scenario import Scenario
from fmjax.scenario.writing import write_scenario


def scenario_with(count, **columns):
    transmitters = pd.DataFrame({"id": list("abcdefgh")[:count], "country": "AA", "frequency_mhz": 98.0, **columns})
    fields = pd.DataFrame({"transmitter": transmitters["id"], "pixel": "p", "field_dbuvm": 60})
    return Scenario.from_tables(transmitters, pd.DataFrame({"id": ["p"], "country": "AA"}), fields, "AA")


def test_spellings_are_read_and_written(tmp_path):
    spellings = ["h", "Vertical", "mixed", "C", "Slant 45°", "H/V", "", "-"]
    write_scenario(scenario_with(8, Polarization=spellings), tmp_path / "s")
    assert read_scenario(tmp_path / "s").polarisation.tolist() == [*"HVMMMM", "", ""]


@pytest.mark.parametrize("cell", ["sideways", "#N/A"])
def test_an_unknown_one_is_refused(cell):
    with pytest.raises(InputError, match=r"row 1: polarisation .* is not a polarisation"):
        scenario_with(2, polarisation=["H", cell])


def test_it_is_kept_only_if_given_and_has_a_hash_of_its_own():
    plain, empty, given = (scenario_with(2, **more) for more in ({}, {"polarisation": ""}, {"polarisation": "V"}))
    assert "polarisation" not in empty.transmitters
    assert fingerprint(empty) == fingerprint(plain)
    assert [part for part, value in fingerprint(given).items() if value != fingerprint(plain)[part]] == ["polarisation"]
