"""Reading and checking a scenario folder."""

from dataclasses import replace
from pathlib import Path

from fmjax.errors import InputError
from fmjax.scenario.description import Description, read_description
from fmjax.scenario.scenario import Scenario, assemble
from fmjax.tables.origin import listed
from fmjax.tables.reader import TABLE_SUFFIXES, TableOptions, reading

_TABLES = ("transmitters", "pixels", "fields")


def read_scenario(folder: str | Path, home: str | None = None, options: TableOptions | None = None) -> Scenario:
    """Read a scenario folder. `home` overrides the folder's, and `options` resolves what its tables leave open.

    Raises InputError, naming the file, the row and the remedy, for anything wrong or ambiguous.
    """
    folder, options = Path(folder).expanduser(), options or TableOptions()
    with reading(folder):
        if not folder.is_dir():
            problem = "is a file, not a folder" if folder.exists() else "does not exist"
            raise InputError(f"The scenario {folder} {problem}. Name the folder that holds transmitters.csv.")
        choices: list[str] = []
        transmitters, pixels, fields = (find_table(folder, name, choices) for name in _TABLES)
        described = _files_named(folder, "scenario", (".yaml", ".yml"))
        description = read_description(described[0], options.encoding) if described else Description()
    if not (home or description.home):
        problem = "names no home country" if described else "is missing"
        raise InputError(
            f"{folder / 'scenario.yaml'} {problem}. Write a line such as 'home: IT' there, or set home=IT."
        )
    if "made_by" in description.provenance:  # its countries were settled then, and are still warned of
        options = replace(options, distinct_countries=True)
    name, home_file = description.name or folder.resolve().name, "" if home else described[0]
    scenario = assemble(name, home or description.home, transmitters, pixels, fields, options, home_file)
    return replace(scenario, provenance=description.provenance, notes=(*choices, *description.notes, *scenario.notes))


def find_table(folder: Path, name: str, notes: list[str]) -> Path:
    """The file that holds a table, in any format and letter case. A choice between several is added to `notes`."""
    paths = _files_named(folder, name, TABLE_SUFFIXES)
    if not paths:
        usual = "fields.parquet or fields.csv" if name == "fields" else f"{name}.csv"
        raise InputError(f"{folder}: {usual} is missing. Add it; .tsv, .xlsx and .parquet are read too.")
    if len(paths) > 1:
        notes.append(f"Read {paths[0].name} and ignored {listed([path.name for path in paths[1:]])}.")
    return paths[0]


def _files_named(folder: Path, stem: str, suffixes: tuple[str, ...]) -> list[Path]:
    paths = sorted(folder.iterdir(), reverse=True)
    return [path for suffix in suffixes for path in paths if path.name.lower() == stem + suffix]
