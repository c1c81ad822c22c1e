"""Trees of arrays that flatten alike in every process.

NumPyro lists a distribution's fields in the order of a set, which changes with Python's hash seed. A program
that took priors as arguments would differ from process to process, and never be found in a cache.
"""

from collections.abc import Iterator
from typing import Any

import jax
from numpyro.distributions import Distribution


def outline(structure: Any) -> Iterator[int | tuple[type, Any, int]]:
    """A tree's parts in a fixed order: a node's type, static data and size, or a leaf's usual place."""
    return _outline(structure.unflatten(range(structure.num_leaves)))


def _outline(node: Any) -> Iterator[int | tuple[type, Any, int]]:
    if isinstance(node, int):
        yield node
        return
    level: Any
    children, level = jax.tree.flatten(node, is_leaf=lambda x: x is not node)
    kind, static = level.node_data()
    if isinstance(node, Distribution) and type(node).tree_flatten is Distribution.tree_flatten:
        children = [x for _, x in sorted(zip(node.gather_pytree_data_fields(), children, strict=True))]
        static = sorted(zip(node.gather_pytree_aux_fields(), static, strict=True))
    yield kind, static, len(children)
    for child in children:
        yield from _outline(child)


def leaf_order(structure: Any) -> tuple[int, ...]:
    return tuple(part for part in outline(structure) if isinstance(part, int))


def from_ordered(structure: Any, leaves: Any) -> Any:
    """The tree whose leaves, in `leaf_order`, are these."""
    return structure.unflatten(x for _, x in sorted(zip(leaf_order(structure), leaves, strict=True)))


@jax.tree_util.register_pytree_node_class
class Ordered:
    """Carries a tree into a compiled function with its leaves in `leaf_order`."""

    def __init__(self, tree: Any) -> None:
        self.tree = tree

    def tree_flatten(self) -> tuple[list[Any], Any]:
        leaves, structure = jax.tree.flatten(self.tree)
        return [leaves[k] for k in leaf_order(structure)], structure

    @classmethod
    def tree_unflatten(cls, structure: Any, leaves: Any) -> "Ordered":
        return cls(from_ordered(structure, leaves))
