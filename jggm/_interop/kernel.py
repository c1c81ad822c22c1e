"""A NumPyro kernel that takes turns: a sweep of the residuals' graphs, then a step of another kernel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray
from numpyro import handlers
from numpyro.infer.gibbs import conditioned, latent_sample_sites, prototype_trace, with_conditioning
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from jggm._common.errors import InputError
from jggm._interop import chain
from jggm._interop.gram import gram_stats
from jggm._interop.likelihood import CellNormal
from jggm._interop.repair import positive_definite

# The share of warm-up during which the priors' units follow the residuals.
_SETTLING = 0.5

Site = dict[str, Any]


class SiteState(NamedTuple):
    """The chain of one `graph_normal`, and the running mean of the residuals that gives it its units."""

    chain: chain.State
    average: Float[Array, "region period place node"]


class GraphGibbsState(NamedTuple):
    """`z` holds the inner kernel's sites, as it keeps them, and the results of the last sweep."""

    z: dict[str, Array]
    inner: Any
    graphs: dict[str, SiteState]
    step: Int[Array, ""]
    warmup: Int[Array, ""]
    rng_key: PRNGKeyArray

    def __getattr__(self, name: str) -> Any:
        """The inner kernel's fields, such as `diverging` and `num_steps`, for `extra_fields`."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.inner, name)


class GraphGibbs(MCMCKernel):
    """Learn the graphs of every `graph_normal` in a model, while `inner` learns all its other sites.

    For the site "x", the samples gain `x_edge_prob`, `x_partial_corr`, `x_precision` and the
    hyperparameters, such as `x_eta1`.

    The graphs are drawn under the model's pseudo-likelihood. The inner kernel sees the Gaussian
    likelihood at the drawn precision matrix, made positive definite where it is not, which gives the
    means their proper spread. The two steps are thus not the conditionals of one joint density.

    With the means fixed, it is the chain of `jggm.fit(center=False)`. A draw of `x_precision` that had to be
    corrected loses its zeros; `x_partial_corr` and the graphs' chain are not touched.

    - The matrices have the shape (draw, region, period, node, node), less the axis of an index that was not
      given. With many variables, use `MCMC(thinning=...)`, or drop a site with
      `extra_fields=["~z.x_partial_corr"]`.
    - For several chains use `chain_method=jax.vmap`, "sequential" or "parallel", but not "vectorized".
    - For discrete sites, give a `numpyro.infer.Gibbs` as `inner`.
    - `Predictive`, `log_likelihood` and `arviz.from_numpyro` work as usual. New rows may lack a group, but
      not add one. `extra_fields` takes the inner kernel's, whose "potential_energy" is that of the means
      alone.

    Args:
        inner: `NUTS(model)`, or any kernel that can be a block of `numpyro.infer.Gibbs`, that one included.
    """

    sample_field = "z"

    def __init__(self, inner: MCMCKernel) -> None:
        usable = isinstance(inner, MCMCKernel) and type(inner).refresh is not MCMCKernel.refresh
        if not usable or getattr(inner, "model", None) is None:
            raise InputError(
                f"GraphGibbs cannot run beside a {type(inner).__name__}. Give it numpyro.infer.NUTS(model), "
                "or another kernel of a model that can be a block of numpyro.infer.Gibbs."
            )
        self.model = inner.model  # type: ignore[attr-defined]
        self._inner: Any = inner.wrap_model(conditioned)
        self._precisions: tuple[str, ...] = ()
        self._results: tuple[str, ...] = ()

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("z", "diverging") if "diverging" in self._inner.default_fields else ("z",)

    def get_diagnostics_str(self, state: GraphGibbsState) -> str:
        return self._inner.get_diagnostics_str(state.inner)

    def init(
        self, rng_key: PRNGKeyArray, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> GraphGibbsState:
        if not is_prng_key(rng_key):
            raise InputError("GraphGibbs runs one chain. Use chain_method=jax.vmap in place of 'vectorized'.")
        rng_key, trace_key, inner_key, graph_key = jax.random.split(rng_key, 4)
        prototype = prototype_trace(self.model, trace_key, model_args, model_kwargs)
        self._precisions = tuple(f"{name}_precision" for name in _graph_sites(prototype))
        given = self._given({name: prototype[name]["value"] for name in self._precisions}, model_kwargs)
        inner = self._inner.init(inner_key, num_warmup, init_params, model_args, given)

        graphs, results = {}, dict[str, Array]()
        for k, (name, site) in enumerate(self._sites(inner, model_args, given).items()):
            graphs[name], named = _start(jax.random.fold_in(graph_key, k), site)
            results |= {f"{name}_{label}": value for label, value in named.items()}
        if taken := sorted(results.keys() & prototype.keys() - set(self._precisions)):
            raise InputError(
                f"The model's site {taken[0]!r} has the name of one of jggm's results. Rename it."
            )
        self._results = tuple(results)
        z = getattr(inner, self._inner.sample_field) | results
        return GraphGibbsState(z, inner, graphs, jnp.zeros((), int), jnp.asarray(num_warmup, int), rng_key)

    def sample(self, state: GraphGibbsState, model_args: Any, model_kwargs: Any) -> GraphGibbsState:
        rng_key, inner_key, graph_key = jax.random.split(state.rng_key, 3)
        progress = (state.step + 0.5) / jnp.maximum(state.warmup, 0.5)
        sites = self._sites(state.inner, model_args, self._given(state.z, model_kwargs))
        graphs, results = {}, dict[str, Array]()
        for k, (name, site) in enumerate(sites.items()):
            graphs[name], named = _update(
                jax.random.fold_in(graph_key, k), state.graphs[name], site, progress
            )
            results |= {f"{name}_{label}": value for label, value in named.items()}
        given = self._given(results, model_kwargs)
        inner = self._inner.refresh(state.inner._replace(rng_key=inner_key), model_args, given)
        inner = self._inner.sample(inner, model_args, given)
        z = getattr(inner, self._inner.sample_field) | results
        return GraphGibbsState(z, inner, graphs, state.step + 1, state.warmup, rng_key)

    def postprocess_fn(self, model_args: Any, model_kwargs: Any) -> Callable[[dict], dict]:
        def constrain(z: dict[str, Array]) -> dict[str, Array]:
            finish = self._inner.postprocess_fn(model_args, self._given(z, model_kwargs))
            own = {name: value for name, value in z.items() if name not in self._results}
            return finish(own) | {name: z[name] for name in self._results}

        return constrain

    def _given(self, values: dict[str, Array], model_kwargs: Any) -> dict[str, Any]:
        return with_conditioning(model_kwargs, {name: values[name] for name in self._precisions})

    def _sites(self, inner: Any, model_args: Any, given: dict[str, Any]) -> dict[str, Site]:
        """Run the model at the inner kernel's position, to find the residuals there."""
        values = self._inner.get_constrain_fn(model_args, given)(getattr(inner, self._inner.sample_field))
        model = handlers.substitute(handlers.seed(conditioned(self.model), 0), values)
        trace = handlers.trace(model).get_trace(*model_args, **given)
        if summed := [name for name in latent_sample_sites(trace) if name not in values]:
            raise InputError(
                f"The site {summed[0]!r} is summed out, but the residuals need its value. Sample it with "
                "DiscreteGibbs, in a numpyro.infer.Gibbs given to GraphGibbs."
            )
        return _graph_sites(trace)


def _graph_sites(trace: Any) -> dict[str, Site]:
    sites = {name: site for name, site in trace.items() if "jggm" in site.get("infer", ())}
    if not sites:
        raise InputError("The model has no graphs to learn. Call jggm.numpyro.graph_normal in it.")
    for name, site in sites.items():
        if not site["is_observed"]:
            raise InputError(f"graph_normal({name!r}, ...) has no data. Give obs=.")
        if site["cond_indep_stack"] or site["scale"] is not None or not isinstance(site["fn"], CellNormal):
            raise InputError(f"graph_normal({name!r}, ...) is inside a plate, mask or scale. Move it out.")
    return sites


def _start(key: PRNGKeyArray, site: Site) -> tuple[SiteState, dict[str, Array]]:
    rows, graphs = site["fn"].rows, site["infer"]["jggm"]
    residual = site["fn"].residual(site["value"])
    stats = gram_stats(residual, mask=rows.mask, center=False)
    state = SiteState(chain.init(key, stats, model=graphs.model, prior=graphs.prior), residual)
    shapes = jax.eval_shape(lambda: _update(key, state, site, jnp.zeros((), float))[1])
    results = {label: jnp.zeros(x.shape, x.dtype) for label, x in shapes.items()}
    return state, results | {"precision": site["fn"].precision}


def _update(
    key: PRNGKeyArray, state: SiteState, site: Site, progress: Float[Array, ""]
) -> tuple[SiteState, dict[str, Array]]:
    rows, graphs = site["fn"].rows, site["infer"]["jggm"]
    residual = site["fn"].residual(site["value"])

    def settle(state: SiteState) -> SiteState:
        # The first residuals are far off, so are forgotten at once. Later ones are averaged, so that the
        # chains come to the same units, those of the residuals about the posterior mean.
        weight = jnp.maximum(1 - 2 * progress / _SETTLING, 0.1).astype(residual.dtype)
        average = state.average + weight * (residual - state.average)
        pilot = gram_stats(average, mask=rows.mask, center=False)
        return SiteState(state.chain._replace(sd=pilot.sd, scale=pilot.scale), average)

    state = lax.cond(progress < _SETTLING, settle, lambda state: state, state)
    stats = gram_stats(residual, mask=rows.mask, center=False)
    moved, info = chain.sweep(
        key, state.chain, stats, model=graphs.model, prior=graphs.prior, progress=progress
    )
    matrices = {
        "edge_prob": info.edge_prob,
        "partial_corr": info.partial_corr,
        "precision": positive_definite(info.precision, stats),
    }
    shape = site["fn"].precision.shape
    return state._replace(chain=moved), {
        label: x.reshape(shape) for label, x in matrices.items()
    } | info.hypers
