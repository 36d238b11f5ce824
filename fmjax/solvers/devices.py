"""Which devices the replicas run on, and how many replicas they hold."""

import contextlib
import math
import os
from typing import Any

import jax

from fmjax.errors import InputError
from fmjax.memory import free_memory_bytes, show_bytes

_MOST_CPU_DEVICES = 8
# A card is busy with 16 replicas of the paper's size. A smaller border gets more, until they take as much memory.
_REPLICAS_A_CARD, _BUSY_BYTES = (16, 256), 400e6
_USABLE_SHARE = 0.7
_MANY_TIMES_THE_USUAL = 8


def use_all_cpu_cores() -> None:
    """Show the CPU to JAX as one device a core, so that replicas run side by side.

    XLA runs a loop of small steps on one core of a device. Does nothing once JAX has started, or where the
    user has set the number of CPU devices.
    """
    if jax.config.values["jax_num_cpu_devices"] > 0 or "host_platform_device_count" in os.environ.get("XLA_FLAGS", ""):
        return
    with contextlib.suppress(RuntimeError):
        jax.config.update("jax_num_cpu_devices", _cpu_cores())


def on_cpu() -> bool:
    """Whether JAX computes on the CPU."""
    return jax.default_backend() == "cpu"


def default_replicas(shared_bytes: int, replica_bytes: int) -> int:
    """One replica a CPU core, but at least two; on accelerators, enough to keep each busy, if they fit.

    Cores are counted rather than CPU devices, so that a sweep's launcher does not change its plans.
    """
    if on_cpu():
        return max(_cpu_cores(), 2)
    devices = jax.local_devices()
    room = min(_free_bytes(device) for device in devices) * _USABLE_SHARE - shared_bytes
    fewest, most = _REPLICAS_A_CARD
    wanted = min(max(_BUSY_BYTES / replica_bytes, fewest), most)
    return max(int(min(room / replica_bytes, wanted)), 1) * len(devices)


def check_fit(replicas: int, shared_bytes: int, replica_bytes: int) -> str | None:
    """Refuse a run that the devices have no memory for, and return what to expect of one with very many replicas."""
    if on_cpu():  # the shared arrays are in place already
        needed: float = replicas * replica_bytes
        free: float = free_memory_bytes()
    else:
        devices = jax.local_devices()
        needed, free = shared_bytes + -(-replicas // len(devices)) * replica_bytes, min(map(_free_bytes, devices))
    needs = f"solver.replicas={replicas} needs about {show_bytes(needed)}"
    if needed > free:
        raise InputError(
            f"{needs} on a device that has {show_bytes(free)} free: use fewer replicas, or a device with more memory."
        )
    usual = default_replicas(shared_bytes, replica_bytes)
    if replicas < _MANY_TIMES_THE_USUAL * usual:
        return None
    return (
        f"{needs} of the {show_bytes(free)} free, and each sweep takes up to {replicas / usual:,.0f} times as long as "
        f"with the default of {usual} replicas. The time left is shown after the first rounds."
    )


def _free_bytes(device: Any) -> float:
    stats = device.memory_stats() or {}
    return stats.get("bytes_limit", math.inf) - stats.get("bytes_in_use", 0)


def _cpu_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_CPU_DEVICES)
