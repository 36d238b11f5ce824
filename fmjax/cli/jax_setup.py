"""The process-wide choices that must be made before JAX starts: its devices and its compilation cache."""

import glob
import os
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import jax
import platformdirs

from fmjax.errors import InputError, check_choice
from fmjax.solvers.devices import use_all_cpu_cores

_MOST_CACHE_BYTES = 500e6
_UNREADABLE = "Error reading persistent compilation cache entry for '(.+?)'"


def choose_device(device: str, shares_machine: bool) -> None:
    """Start JAX on the kind of device asked for, or say why it cannot."""
    check_choice("device", device, ("auto", "cpu", "gpu"))
    if shares_machine:
        # Otherwise the first job takes three quarters of a GPU's memory.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    else:
        use_all_cpu_cores()
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    try:
        found = jax.default_backend()
    except (RuntimeError, AssertionError) as error:  # JAX asserts when the only platform asked for has no plugin
        platforms = os.environ.get("JAX_PLATFORMS", "")
        raise InputError(
            f"JAX cannot start the GPU or other device asked for (JAX_PLATFORMS='{platforms}'). "
            f"Mend its driver, or give device=cpu. {error}"
        ) from None
    if device == "gpu" and found != "gpu":
        raise InputError(
            "device=gpu, but JAX finds no GPU. Install the extra fmjax[cuda], which needs Linux or WSL2, "
            "and check that nvidia-smi lists one, or give device=auto to use the CPU."
        )
    if device == "cpu" and found != "cpu":
        raise InputError(f"device=cpu, but an earlier job has started JAX on the {found}: sweep one device at a time.")


def use_compilation_cache(wanted: bool) -> None:
    """Keep compiled programs between runs, in JAX_COMPILATION_CACHE_DIR or else in the user's cache folder."""
    if not wanted:
        jax.config.update("jax_enable_compilation_cache", False)
    elif not jax.config.values["jax_compilation_cache_dir"]:
        folder = platformdirs.user_cache_path("fmjax") / "jax"
        jax.config.update("jax_compilation_cache_dir", str(folder))
        if jax.config.values["jax_enable_compilation_cache"]:
            prune_cache(folder, _MOST_CACHE_BYTES)
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    # A cache that is damaged or read-only costs time and nothing else: JAX compiles afresh.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache entry")
    warnings.filterwarnings("always", _UNREADABLE)
    if getattr(warnings.showwarning, "func", None) is not _drop_unreadable:
        warnings.showwarning = partial(_drop_unreadable, warnings.showwarning)


def prune_cache(folder: Path, most_bytes: float) -> None:
    """Delete the entries longest unused. JAX's own limit fails on entries that were written without one."""
    with suppress(OSError):  # another job may be pruning too
        entries = [(entry.stat(), entry) for entry in folder.glob("*-cache")]
        for status, entry in sorted(entries, key=lambda each: -max(each[0].st_atime, each[0].st_mtime)):
            most_bytes -= status.st_size
            if most_bytes < 0:
                entry.unlink()


def _drop_unreadable(show: Callable[..., None], message: Warning | str, *where: Any, **more: Any) -> None:
    """JAX never writes over an entry, so a damaged one must go. Its warning is the only sign, and names no file."""
    if not (program := re.match(_UNREADABLE, str(message))):
        return show(message, *where, **more)
    with suppress(OSError):
        for entry in Path(jax.config.values["jax_compilation_cache_dir"]).glob(f"{glob.escape(program[1])}-*-cache"):
            entry.unlink()
