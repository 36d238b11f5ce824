"""Where a sweep's jobs write: `out/n`, unless `out` varies from job to job or `hydra.sweep.subdir` is set."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmjax.cli.jobs import out_folder
from fmjax.errors import InputError

LOGS, COMPARISON = "logs", "comparison"
_HYDRAS_OWN = {"dir": "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}", "subdir": "${hydra.job.num}"}


class SweepFolders(NamedTuple):
    """A sweep's own folder, which holds its logs, and those of its jobs."""

    out: Path
    jobs: dict[int, Path]
    out_varies: bool  # so `out=` with the sweep's own folder would lay it out otherwise


def sweep_folders(
    verb: str, config: DictConfig, values: Mapping[int, dict[str, Any]], swept: Sequence[Sequence[str]]
) -> SweepFolders:
    """Lay out the jobs whose settings are in `values`. `swept` holds the overrides that tell jobs apart."""
    given: Any = OmegaConf.to_container(config.hydra.sweep)
    templates = {key: given[key] for key in _HYDRAS_OWN if given[key] != _HYDRAS_OWN[key]}
    unnamed, outs, subdirs = out_folder(verb, None), {}, {}
    for number, settings in values.items():
        names = {key: _filled(key, str(each), settings, number, swept[number]) for key, each in templates.items()}
        outs[number] = Path(out_folder(verb, settings.get("out") or names.get("dir", unnamed)))
        subdirs[number] = names.get("subdir", str(number))
    out = _shared_parent(list(outs.values()))
    if "subdir" not in templates and len(set(outs.values())) == len(outs) > 1:
        subdirs = dict.fromkeys(outs, "")
    folders = {number: outs[number] / subdirs[number] for number in outs}
    _check_apart(out, folders, "hydra.sweep.subdir" if "subdir" in templates else "out")
    return SweepFolders(out, folders, len(set(outs.values())) > 1)


def _filled(key: str, template: str, settings: dict[str, Any], number: int, swept: Sequence[str]) -> str:
    safe_name = ",".join(sorted(swept)).translate(str.maketrans('/\\:*?"<>|', "_" * 9, "'"))
    job = {"num": number, "id": number, "override_dirname": safe_name}
    try:
        node = OmegaConf.create(settings | {"hydra": {"job": job, key: template.replace("${hydra:", "${hydra.")}})
        return str(node.hydra[key])
    except OmegaConfBaseException as error:
        raise InputError(
            f"hydra.sweep.{key}={template}: {str(error).splitlines()[0]}. "
            "Use the job's own keys, such as ${seed}, or ${hydra.job.num} or ${hydra.job.override_dirname}."
        ) from None


def _shared_parent(outs: Sequence[Path]) -> Path:
    try:
        return Path(os.path.commonpath(outs))
    except ValueError:
        raise InputError(f"out={outs[0]} and the other jobs' out lie under no one folder: give them one.") from None


def _check_apart(out: Path, folders: Mapping[int, Path], key: str) -> None:
    """Windows and macOS take names that differ only in case for the same."""

    def plain(path: Path) -> Path:
        return Path(os.path.normpath(path.absolute()).casefold())

    owners = {plain(out / name): f"the sweep's {name}" for name in (LOGS, COMPARISON)}
    for number, folder in folders.items():
        if plain(out) not in plain(folder).parents:
            raise InputError(f"{key} puts job {number} in {folder}: give each job a folder of its own under {out}.")
        if (owner := owners.setdefault(plain(folder), f"job {number}")) != f"job {number}":
            raise InputError(
                f"{key} puts both {owner} and job {number} in {folder}: name every swept key in it, as in ${{seed}}."
            )
