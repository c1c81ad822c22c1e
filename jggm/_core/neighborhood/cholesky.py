"""The paper's draw of all the regression coefficients, one factorisation for each node."""

import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core.pairs import splitmix

# Matrix entries in one batch of factorisations: 32 MiB in float64.
BATCH_ENTRIES = 2**22


def draw_coefficients(
    key: PRNGKeyArray,
    gram: Float[Array, "cell node node"],
    noise_precision: Float[Array, "cell node"],
    prior_precision: Float[Array, "cell node node"],
) -> Float[Array, "cell node node"]:
    """Draw every node's regression on all the others, given independent normal priors.

    Row i is normal with precision S/σ_i² + diag(prior_precision[i]) over the other nodes, where S is
    the Gram matrix, and its entry i is zero. The factorisations run in batches of bounded memory.
    """
    cells, nodes, _ = gram.shape

    def row(inputs: tuple[Array, Array]) -> Array:
        node, normal = inputs
        other = jnp.arange(nodes) != node
        weight = noise_precision[:, node, None] * other
        diagonal = jnp.where(other, prior_precision[:, node], 1)
        precision = gram * weight[:, None] * other[:, None] + diagonal[:, None] * jnp.eye(
            nodes, dtype=gram.dtype
        )
        lower = lax.linalg.cholesky(precision, symmetrize_input=False)
        half = solve_triangular(lower, (weight * gram[:, node])[..., None], lower=True)
        return solve_triangular(lower, half + normal[..., None], lower=True, trans="T")[..., 0] * other

    batch = min(nodes, max(1, BATCH_ENTRIES // gram.size))
    # Equal batches: a remainder would be compiled apart and factored concurrently with the rest.
    total = -(-nodes // batch) * batch
    inputs = (
        jnp.minimum(jnp.arange(total), nodes - 1),
        splitmix.normal(key, (total, cells, nodes), gram.dtype),
    )
    return lax.map(row, inputs, batch_size=batch)[:nodes].swapaxes(0, 1)
