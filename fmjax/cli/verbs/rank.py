"""Rank and cluster the dominant interferers, and write ranking.csv, clusters.csv and graph.graphml into `out`.

keys, with their defaults:
  scenario=demo           a scenario folder, or a built-in: demo, paper_scale
  top_k=30                how many interferers count for each foreign service
  out=                    a new folder under outputs/
  protection, home, overwrite, tables.*    as in `fmjax solve --help`

example:
  fmjax rank scenario=border top_k=3 out=ranks
"""

from dataclasses import dataclass

from fmjax.cli.terminal import print_table, warn
from fmjax.cli.verbs import Job
from fmjax.cli.verbs.study import StudyConfig, read_study, watching
from fmjax.clustering import DEFAULT_TOP_K
from fmjax.model.settings import Limits
from fmjax.results.ranking_files import ranking_table

PATH_KEYS = ("scenario",)
_SHOWN = 10


@dataclass(frozen=True, kw_only=True)
class Config(StudyConfig):
    top_k: int = DEFAULT_TOP_K


def run(config: Config, job: Job) -> None:
    study = read_study(config, job, Limits())
    with watching(study):
        ranking = study.rank(config.top_k)
    table = ranking_table(study.problem, ranking)
    if table.empty:
        print("There is nothing to fix: no controllable transmitter harms an unprotected service point.")
    else:
        print(f"In some Top-{config.top_k}: {len(table):,} transmitters. Clusters: {len(ranking.clusters):,}.\n")
        first = table[["id", "name", "frequency_mhz", "occurrences", "cluster"]].head(_SHOWN)
        print_table(("Id", "Name", "MHz", "Occurrences", "Cluster"), first.itertuples(index=False), text_columns=2)
        print()
    print(f"Results are in {config.out}")
    warn(*study.problem.scenario.warnings)
