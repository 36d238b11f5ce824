"""What the verbs that make a scenario share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fmjax.cli.terminal import progress_bar, warn
from fmjax.shell import join_command
from fmjax.tables.doubts import doubts_in, routine


@dataclass(frozen=True, kw_only=True)
class Destination:
    """Where the scenario goes."""

    out: str | None = None
    overwrite: bool = False


def make_scenario(write: Callable[..., Sequence[str]], config: Destination) -> None:
    """Write the scenario, and say what was assumed and what to do next."""
    with progress_bar("Reading") as update:
        notes = write(config, config.out, config.overwrite, update)
    print(*routine(notes), f"Next: fmjax solve {join_command([f'scenario={config.out}'])}", sep="\n")
    warn(*doubts_in(notes))
