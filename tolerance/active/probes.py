"""The calls that distrust the surrogate: far from all others, in or behind its failures, on its summits."""

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from tolerance._values import Array
from tolerance.active.pool import Pool
from tolerance.reliability.mixture import Mixture

UNSEEN = 0.01  # probes look for failure regions down to this share of pf
RAREST = 1e-9  # the pf that they assume while none is known
SLANT = 0.6  # at the radius SLANT β √d, about one point in 20 lies in a half-space at the distance β
SUMMIT = 8  # candidates with the highest margins; a choice among them keeps two probes from coinciding


def reach(pf: float) -> float:
    """The distance of a half-space that holds the smallest probability that matters."""
    return float(-ndtri(UNSEEN * max(pf, RAREST)))


def typical_radius(pf: float, d: int) -> float:
    """How far from the middle a typical point lies at that `reach`, with its d − 1 other coordinates."""
    return math.sqrt(reach(pf) ** 2 + d - 1)


def probe_radius(pf: float, d: int) -> float:
    """The radius of a sphere on which random points often fall in a half-space at that `reach`."""
    return max(typical_radius(pf, d), SLANT * reach(pf) * math.sqrt(d))


def inside_failures(pool: Pool, turns: range, rng: np.random.Generator) -> Array:
    """For each turn a random predicted failure `u`, of one event after another, if any is predicted."""
    masses = [pool.weights * (scores.min(axis=0) <= 0) for scores in pool.scores.values()]
    chances = [mass / mass.sum() for mass in masses if mass.sum() > UNSEEN * pool.band.pf]
    if not chances:
        return pool.u[:0]
    return pool.u[[rng.choice(len(pool.u), p=chances[turn % len(chances)]) for turn in turns]]


def behind_failures(mixture: Mixture, radius: float, n: int, rng: np.random.Generator) -> Array:
    """Up to `n` points `u` straight behind clusters of failures, where the assembly may work again."""
    centres = np.unique(mixture.random_centres(n, rng), axis=0)
    return radius * centres / np.linalg.norm(centres, axis=1, keepdims=True)


def on_summits(pool: Pool, radius: float, turns: range, seen: Array) -> Array:
    """For each turn a point `u` within `radius` with one of the highest margins, of one event after another.

    If a margin is the least of several, the others show only where they lie below it, and so best here.
    """
    events = [event for event in pool.events.values() if event.regression is not None]
    if not events:
        return pool.u[:0]
    within = np.linalg.norm(pool.u, axis=1) <= radius
    u, z = pool.u[within], pool.z[within]
    chosen: list[int] = []
    for turn in turns:
        summit = np.argsort(events[turn % len(events)].margin(z))[-SUMMIT:]
        (farthest,) = spread_out(z[summit, :, 1], np.vstack([seen, z[chosen, :, 1]]), 1)
        chosen.append(summit[farthest])
    return u[chosen]


def scatter(d: int, radius: float, n: int, rng: np.random.Generator) -> Array:
    """`n` random points in a ball, half of them on its surface, and the ends of its axes."""
    directions = rng.standard_normal((n, d))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = radius * np.minimum(1, np.sqrt(2 * rng.random((n, 1))))
    return np.vstack([radii * directions, radius * np.eye(d), -radius * np.eye(d)])


def spread_out(candidates: Array, seen: Array, count: int) -> Array:
    """The indices of `count` candidates, each the farthest from `seen` and from those chosen before it."""
    nearest = cdist(candidates, seen).min(axis=1, initial=np.inf)
    chosen = []
    for _ in range(count):
        chosen.append(int(np.argmax(nearest)))
        nearest = np.minimum(nearest, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return np.array(chosen, int)
