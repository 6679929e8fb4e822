"""Gaussian process regression of one margin."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.optimize import minimize

from tolerance._values import Array
from tolerance.active.kernel import Kernel, Posterior, whitener
from tolerance.active.likelihood import Likelihood
from tolerance.active.planes import Planes

OPTIMISER = {"maxiter": 30, "maxfun": 40, "maxls": 6, "ftol": 1e-4}  # loose, since later rounds go on
LOCAL_SHARE = 0.9  # of the variance at a call, that comes from its neighbours' errors
FIRST_CALLS = 9  # they are spread widely, while later margins crowd about zero
SURPRISE = 3.0  # standard deviations; about one call in 700 lies so far below its prediction by chance
BITS = 10  # of a margin that are kept, so that its unit leaves no trace, not even in the last bit
LARGEST_MARGIN = 1e12  # times the median; a code such as 1e300 must not overflow
LARGEST_WARPED = 50.0  # the same for a prediction


class Tuning(Enum):
    """What a fit does with the hyperparameters of the last one."""

    KEEP = auto()
    IMPROVE = auto()
    RESTART = auto()  # improve them, and also search from the standard starts


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    r"""A margin :math:`g = h(z) + c \sinh y(z)`, where y is a Gaussian process.

    The `trend` h is zero unless the margin has a kink. The `warp` c compresses margins far above it.
    """

    posterior: Posterior
    warp: float
    theta: Array
    criterion: float  # minus the log posterior, with Schwarz's penalty on the trend; the less, the better
    trend: Planes | None = None

    def _trend(self, z: Array) -> Array | float:
        return 0.0 if self.trend is None else self.trend.value(z)

    def _side(self, y: Array) -> Array | float:
        """The sign with which y enters the margin."""
        return 1.0

    def margin(self, z: Array) -> Array:
        y = self.posterior.mean(z).clip(-LARGEST_WARPED, LARGEST_WARPED)
        return self._trend(z) + self.warp * np.sinh(self._side(y) * y)

    def score(self, z: Array) -> Array:
        """By how many standard deviations the prediction lies above a margin of zero."""
        mean, std = self.posterior.mean_and_std(z)
        return (self._side(mean) * mean + np.arcsinh(self._trend(z) / self.warp)) / std

    def covariance(self, z: Array) -> Array:
        return self.posterior.covariance(z)

    def dips(self) -> tuple[Array, Array]:
        """The calls `z` that lie far below their prediction from the others, and how far, in spreads of y."""
        z = self.posterior.z
        y = self.posterior.mean(z)
        errors, std = self.posterior.left_out()
        errors = self._side(y) * errors
        surprising = errors < -SURPRISE * std
        return z[surprising], -errors[surprising] / y.std()


def fit_process(
    z: Array,
    g: Array,
    trend: Planes | None = None,
    last: Array | None = None,
    tuning: Tuning = Tuning.RESTART,
) -> GaussianProcess:
    """The Gaussian process through the margins `g`, from the hyperparameters of the `last` fit, if any."""
    g, unit = _normalised(g if trend is None else g - trend.value(z))
    likelihood = Likelihood(z, g)
    theta = _tuned(likelihood, last, tuning)
    kernel, warp = likelihood.unpack(theta)
    posterior = _conditioned(kernel, z, np.arcsinh(g / warp))
    fitted = 0 if trend is None else trend.coefficients.size
    criterion = likelihood(theta)[0] + len(g) * np.log(unit) + fitted / 2 * np.log(len(g))
    return GaussianProcess(posterior, warp * unit, theta, criterion, trend)


def _normalised(g: Array) -> tuple[Array, float]:
    """The margins in the unit of the first ones' median size, which stays put; and that unit."""
    unit = float(np.median(np.abs(g[g != 0][:FIRST_CALLS])))
    mantissa, exponent = np.frexp(g.clip(-LARGEST_MARGIN * unit, LARGEST_MARGIN * unit) / unit)
    return np.ldexp(np.round(mantissa, BITS), exponent), unit


def _tuned(likelihood: Likelihood, last: Array | None, tuning: Tuning) -> Array:
    """The most probable hyperparameters."""
    if last is None:
        starts = likelihood.starts()
    elif tuning is Tuning.RESTART:
        starts = [last, *likelihood.starts()]
    elif tuning is Tuning.IMPROVE:
        starts = [last]
    else:
        return last
    fits = [minimize(likelihood, s, jac=True, bounds=likelihood.bounds, options=OPTIMISER) for s in starts]
    return min(fits, key=lambda fit: fit.fun).x


def _conditioned(kernel: Kernel, z: Array, y: Array) -> Posterior:
    """The posterior, with an amplitude that is large where neighbouring calls predict each other badly."""
    n, d = z.shape[:2]
    whiten, _ = whitener(kernel(z, z) + kernel.nugget * np.eye(n))
    white = whiten @ (y - y.mean())
    weights = whiten.T @ white
    overall = white @ white / (n - 1)
    # Each call's squared leave-one-out error, over its variance for an amplitude of 1.
    errors = weights**2 / np.sum(whiten**2, axis=0)
    _, distances, _ = kernel.terms(z, z)
    neighbours = np.argsort(distances, axis=1)[:, : 2 * (d + 2)]  # about two in each direction
    variances = (1 - LOCAL_SHARE) * overall + LOCAL_SHARE * errors[neighbours].mean(axis=1)
    return Posterior(kernel, z, weights, y.mean(), np.full(n, kernel.nugget), np.sqrt(variances))
