"""Which devices the replicas run on."""

import contextlib
import os

import jax

_MOST_CPU_DEVICES = 8


def use_all_cpu_cores() -> None:
    """Show the CPU to JAX as one device a core, so that replicas run side by side.

    XLA runs a loop of small steps on one core of a device. Does nothing once JAX has started, or where the
    user has set the number of CPU devices.
    """
    if jax.config.jax_num_cpu_devices > 0 or "host_platform_device_count" in os.environ.get("XLA_FLAGS", ""):
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(RuntimeError):
        jax.config.update("jax_num_cpu_devices", min(cores, _MOST_CPU_DEVICES))
