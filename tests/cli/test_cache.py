import os
import subprocess
import sys
from pathlib import Path

from fmjax.cli.jax_setup import prune_cache

COMPILE_TWICE = """
import pathlib, jax, numpy
from fmjax.cli.jax_setup import use_compilation_cache
use_compilation_cache(True)
use_compilation_cache(True)
jax.jit(jax.lax.sin)(numpy.ones(3))
(entry,) = pathlib.Path("cache").glob("*-cache")
entry.write_bytes(entry.read_bytes()[:50])
jax.clear_caches()
jax.jit(jax.lax.sin)(numpy.ones(3))
assert entry.stat().st_size > 50
"""


def test_a_truncated_entry_is_replaced_in_silence():
    environment = os.environ | {
        "JAX_ENABLE_COMPILATION_CACHE": "true",
        "JAX_COMPILATION_CACHE_DIR": "cache",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    ended = subprocess.run([sys.executable, "-c", COMPILE_TWICE], env=environment, capture_output=True, text=True)
    assert (ended.returncode, "compilation cache" in ended.stderr) == (0, False), ended.stderr


def test_pruning_keeps_what_was_used_last_and_all_that_is_no_entry(names_in):
    Path("cache").mkdir()
    for name, read_and_written in {"old-cache": (1, 1), "read-cache": (9, 0), "new-cache": (5, 5), "a": (0, 0)}.items():
        Path("cache", name).write_bytes(bytes(10))
        os.utime(Path("cache", name), read_and_written)
    prune_cache(Path("cache"), 25)
    assert names_in("cache") == {"read-cache", "new-cache", "a"}
