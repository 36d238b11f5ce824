"""The settings of JAX that fmjax's kernels are written for, whatever a user's shell or program has chosen."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax

from fmjax.errors import OUT_OF_DEVICE_MEMORY


@contextmanager
def usual_jax_rules() -> Iterator[None]:
    """Compute under JAX's defaults, in this thread and for this while. Decorates each way into the kernels."""
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        # The kernels mask with infinities on purpose.
        jax.debug_infs(False),
        jax.debug_nans(False),
        # A seed means one plan, also to a run that is resumed from another shell.
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
        jax.debug_key_reuse(False),
        jax.default_matmul_precision(None),
    ):
        try:
            yield
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" in str(error) and OUT_OF_DEVICE_MEMORY not in getattr(error, "__notes__", ()):
                error.add_note(OUT_OF_DEVICE_MEMORY)
            raise
