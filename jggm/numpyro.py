"""jggm in NumPyro: the prior as a distribution, and a kernel that learns graphs beside NUTS."""

from jggm._interop.distribution import MarkovRandomField
from jggm._interop.kernel import GraphGibbs
from jggm._interop.likelihood import graph_normal

__all__ = ["GraphGibbs", "MarkovRandomField", "graph_normal"]
