"""Convert stored priors to NumPyro distributions."""

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import gammaincc
from numpyro.distributions import constraints

from impactzoo.data.errors import DataError
from impactzoo.inference.priors import PriorTree


class RootInverseGamma(dist.Distribution):
    """The distribution of σ when 1/σ² ~ Gamma(concentration, rate), with σ ≤ any `upper`.

    The log normaliser is an argument because it needs an incomplete gamma function, which
    would cost more than the rest of a sampler's step.
    """

    pytree_data_fields = ("concentration", "rate", "upper", "log_normalizer")

    def __init__(
        self, concentration: Array, rate: Array, upper: Array | None, log_normalizer: Array
    ) -> None:
        self.concentration, self.rate, self.upper = concentration, rate, upper
        self.log_normalizer = log_normalizer
        super().__init__(validate_args=False)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return constraints.positive if self.upper is None else constraints.interval(0, self.upper)

    def log_prob(self, value: Array) -> Array:
        power = 2 * self.concentration + 1
        return self.log_normalizer - power * jnp.log(value) - self.rate / value**2

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Invert the distribution function by bisection on log σ."""

        def mass_below(log_sd: Array) -> Array:
            return gammaincc(self.concentration, self.rate * jnp.exp(-2 * log_sd))

        def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bracket
            middle = (low + high) / 2
            short = mass_below(middle) < target
            return jnp.where(short, middle, low), jnp.where(short, high, middle)

        edge = jnp.full(sample_shape, jnp.log(jnp.finfo(jnp.result_type(float)).max) / 4)
        target = jax.random.uniform(key, sample_shape)
        if self.upper is not None:
            target *= mass_below(jnp.log(self.upper))
        return jnp.exp(jax.lax.fori_loop(0, 64, halve, (-edge, edge))[0])


def distribution(prior: PriorTree) -> dist.Distribution:
    """The distribution that a prior's tree describes."""
    ((family, arguments),) = prior.items()
    if family == "RootInverseGamma":
        return RootInverseGamma(**arguments)
    constructor = getattr(dist, family, None)
    if not (isinstance(constructor, type) and issubclass(constructor, dist.Distribution)):
        raise DataError(f"NumPyro has no distribution named {family!r}. Choose another prior.")
    arguments = {
        name: distribution(value) if isinstance(value, dict) else value
        for name, value in arguments.items()
    }
    return constructor(**arguments, validate_args=False)


def is_positive(prior: PriorTree) -> bool:
    """Whether the prior is known to range over all positive numbers, and no others."""
    families = [
        "Exponential",
        "Gamma",
        "HalfCauchy",
        "HalfNormal",
        "InverseGamma",
        "LogNormal",
        "Weibull",
    ]
    return next(iter(prior)) in families


def parameter(name: str, prior: PriorTree, shape: tuple[int, ...] = ()) -> Array:
    """Sample a site of independent values from `prior`, or return the constant if it is fixed."""
    if "Fixed" in prior:
        return jnp.broadcast_to(prior["Fixed"]["value"], shape)
    return numpyro.sample(name, distribution(prior).expand(shape).to_event())
