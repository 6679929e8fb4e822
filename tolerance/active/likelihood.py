"""The hyperparameters of a Gaussian process: their prior, their likelihood, and its gradient."""

import math
from typing import NamedTuple

import numpy as np

from tolerance._values import Array
from tolerance.active.kernel import Kernel, whitener


class Prior(NamedTuple):
    """A normal distribution, cut to the range from `low` to `high`."""

    mean: float
    std: float
    low: float
    high: float


# Of logarithms, but for the blend. They describe a smooth, noise-free margin until the calls say otherwise.
ROUGHNESS = Prior(-4.0, 4.0, -18.0, 5.0)
RATE = Prior(1.0, 1.5, -5.0, 6.0)
NUGGET = Prior(-18.0, 8.0, -23.0, -2.0)
WARP = Prior(1.0, 3.0, -14.0, math.inf)
BLEND = Prior(0.5, 1.0, 0.0, 1.0)
STRETCH = Prior(0.0, 1.0, -9.0, 4.0)  # of one variable, about the typical length
SHEAR = Prior(0.0, 0.7, -9.0, 4.0)
LENGTH = 5.0  # the typical length in two variables, in standard deviations; distances grow as √d
LENGTH_STD = 1.5  # of a change in all lengths together, which is likelier than a change in each alone
MOST_ROTATED = 20  # with more variables, the calls cannot pay for d (d - 1) / 2 angles
NO_WARP = 1e3  # a scale this many times the largest margin leaves the margins as they are

# Two readings of the calls from which to start: log roughness, rate, nugget and warp, and a log stretch.
SMOOTH_START = (-4.0, 1.0, -14.0, 1.0), 0.0  # the Gaussian kernel carries the trend
RIPPLED_START = (1.0, -4.0, -14.0, 2.0), 2.5  # it carries ripples on the Matérn kernel's trend
STARTS = (SMOOTH_START, RIPPLED_START)


def typical_length(d: int) -> float:
    return LENGTH * math.sqrt(d / 2)


class Likelihood:
    r"""Minus the log posterior of the hyperparameters θ, given margins `g` whose size is about 1.

    With the warped margins :math:`y = \operatorname{asinh}(g / c)` less their mean, and the amplitude at
    its best value, minus the log likelihood is

    .. math:: \frac{n}{2} \log y^\top K^{-1} y + \frac{1}{2} \log \det K - \sum_i \log \frac{dy_i}{dg_i}.

    θ holds the logarithms of the roughness, the rate, the nugget and c; then the blends; and then the upper
    triangle of the metric's matrix logarithm, which both scales and rotates the variables.

    References
    ----------
    Rasmussen and Williams (2006), chapter 5.
    """

    def __init__(self, z: Array, g: Array) -> None:
        self.z, self.g, self.d = z, g, z.shape[1]
        entries = np.triu_indices if self.d <= MOST_ROTATED else np.diag_indices
        self.rows, self.columns = entries(self.d)
        self.diagonal = self.rows == self.columns
        stretch = STRETCH._replace(mean=-math.log(typical_length(self.d)))
        least_warp = max(np.median(np.abs(g)), math.exp(WARP.low))  # below most margins it would make a step
        warp = WARP._replace(low=math.log(least_warp), high=math.log(NO_WARP * np.abs(g).max()))
        metric = [stretch if on_diagonal else SHEAR for on_diagonal in self.diagonal]
        priors = [ROUGHNESS, RATE, NUGGET, warp, *[BLEND] * self.d, *metric]
        self.bounds = [(prior.low, prior.high) for prior in priors]
        self.centre = np.array([prior.mean for prior in priors])
        self.variances = np.array([prior.std**2 for prior in priors])
        self.stretches = np.r_[np.zeros(4 + self.d), self.diagonal]  # 1 at their places in θ

    def starts(self) -> list[Array]:
        return [np.r_[first, self.centre[4:]] + stretch * self.stretches for first, stretch in STARTS]

    def unpack(self, theta: Array) -> tuple[Kernel, float]:
        """The kernel, and the scale c of the warp."""
        return self._unpack(theta, *self._eigen(theta))

    def _eigen(self, theta: Array) -> tuple[Array, Array]:
        logarithm = np.zeros((self.d, self.d))
        logarithm[self.rows, self.columns] = theta[4 + self.d :]
        return np.linalg.eigh(logarithm, UPLO="U")

    def _unpack(self, theta: Array, logs: Array, axes: Array) -> tuple[Kernel, float]:
        roughness, rate, nugget, warp = np.exp(theta[:4])
        metric = axes * np.exp(logs) @ axes.T
        return Kernel(metric, theta[4 : 4 + self.d], roughness, rate, nugget), warp

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """The value and its gradient."""
        misfit, by_misfit = self._minus_log_likelihood(theta)
        penalty, by_penalty = self._minus_log_prior(theta)
        return misfit + penalty, by_misfit + by_penalty

    def _minus_log_prior(self, theta: Array) -> tuple[float, Array]:
        away = theta - self.centre
        gradient = away / self.variances
        # The stretches share one term of variance LENGTH_STD², which the Sherman-Morrison formula inverts.
        shared = LENGTH_STD**2 / (STRETCH.std**2 + self.d * LENGTH_STD**2)
        gradient -= shared * self.stretches * (self.stretches @ gradient)
        return away @ gradient / 2, gradient

    def _minus_log_likelihood(self, theta: Array) -> tuple[float, Array]:
        logs, axes = self._eigen(theta)
        kernel, warp = self._unpack(theta, logs, axes)
        n = len(self.g)
        smooth, s, decay = kernel.terms(self.z, self.z)
        rough = (1 + s) * decay
        whiten, log_det = whitener(smooth + rough + kernel.nugget * np.eye(n))
        y = np.arcsinh(self.g / warp)
        slope = 1 / np.hypot(self.g, warp)
        white = whiten @ (y - y.mean())
        weights, squares = whiten.T @ white, white @ white
        value = n / 2 * np.log(squares) + log_det / 2 - np.log(slope).sum()

        # by_x is the derivative of the value by x, passed back through each step above.
        by_gram = (whiten.T @ whiten - np.outer(n / squares * weights, weights)) / 2
        by_roughness = np.vdot(by_gram, rough)
        by_rate = -np.vdot(by_gram, s * s * decay) / 2
        by_nugget = kernel.nugget * np.trace(by_gram)
        by_y = n / squares * (weights - weights.mean())
        by_warp = np.sum((warp * slope) ** 2) - by_y @ (self.g * slope)
        by_squared = -by_gram * (smooth + kernel.rate * decay) / 2
        mixed = kernel.mix(self.z)
        mapped = mixed @ kernel.metric
        by_mapped = 4 * (by_squared.sum(axis=1)[:, None] * mapped - by_squared @ mapped)
        by_blend = np.sum(by_mapped @ kernel.metric * (self.z[..., 1] - self.z[..., 0]), axis=0)
        by_log = _through_exponential(mixed.T @ by_mapped, logs, axes)
        by_triangle = (by_log + by_log.T)[self.rows, self.columns] / (1 + self.diagonal)
        return value, np.concatenate([[by_roughness, by_rate, by_nugget, by_warp], by_blend, by_triangle])


def _through_exponential(by_matrix: Array, logs: Array, axes: Array) -> Array:
    """A derivative by A from that by exp(A), where the symmetric A has eigenvalues `logs` along `axes`."""
    half = (logs[:, None] - logs) / 2 + 1e-12  # so that equal eigenvalues do not give 0 / 0
    divided_differences = np.exp((logs[:, None] + logs) / 2) * np.sinh(half) / half
    return axes @ (divided_differences * (axes.T @ by_matrix @ axes)) @ axes.T
