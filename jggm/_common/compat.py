"""What differs between the supported versions of JAX."""

import jax
import jax.experimental

# `with enable_x64(True):` allows 64-bit types in this thread alone. JAX 0.7 has it as an experiment.
enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
