"""What differs between the supported versions of JAX."""

import jax
import jax.experimental

# `with enable_x64(True):` allows 64-bit types in this thread alone. JAX 0.7 has it as an experiment.
enable_x64 = getattr(jax, "enable_x64", None) or jax.experimental.enable_x64  # type: ignore[attr-defined]
