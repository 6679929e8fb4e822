"""How a round's calls are shared between random trials, points on the limit state, and probes."""

import math
from collections import Counter

import numpy as np

from tolerance._values import Array
from tolerance.active.acquisition import refine
from tolerance.active.learner import SCEPTICISM, Learner, fewest_to_stop
from tolerance.active.pool import Pool
from tolerance.active.probes import behind_failures, inside_failures, on_summits, probe_radius, typical_radius

GROWTH = 1 / 12  # of the calls in a round, so that the number of fits grows only as their logarithm
PROBE_SHARE = 1 / 4  # of the calls so far, while the band is wide
PROBE_ROUNDS = 4  # in which the rest are made once the band is narrow, so that a find redirects them
PROBE_CYCLE = ("inside", "far", "behind", "far", "summit", "far")  # the kinds of probe, which take turns


def choose(learner: Learner, pool: Pool, batch: int) -> Array:
    """The next round's assemblies: trials if all calls agree, points on the limit state, and probes."""
    n = min(batch * math.ceil(round_size(learner) / batch), learner.left)
    trials = learner.place(learner.rng.standard_normal((trials_due(learner, n), learner.d)))
    learner.trials += len(trials)
    n -= len(trials)
    refined = refinements(learner, pool, n - probes_due(learner, n))
    probes = probe(learner, pool, n - len(refined))
    return np.vstack([trials, refined, probes])


def refinements(learner: Learner, pool: Pool, n: int) -> Array:
    """Up to `n` assemblies that narrow the band, or the sceptical band while that is suspicious."""
    if not learner.suspicious:
        return refine(pool, n, learner.rng)
    half = (n + len(learner.history) % 2) // 2  # an odd call goes to each band in turn
    share = n if learner.narrow else half
    plain = refine(pool, n - share, learner.rng)
    sceptical = refine(pool.sceptical(SCEPTICISM), share, learner.rng)
    return np.unique(np.vstack([plain, sceptical]), axis=0)


def round_size(learner: Learner) -> int:
    size = int(GROWTH * len(learner.data))
    if learner.narrow and learner.probes < learner.most_probes:  # probes hardly depend on the fit
        size = max(size, learner.most_probes // PROBE_ROUNDS)
        size = min(size, learner.most_probes - learner.probes)
    return max(size, 1)


def trials_due(learner: Learner, n: int) -> int:
    """While all calls agree, half of them are random, since nothing else bounds pf."""
    if not learner.data.agree or len(learner.data) < fewest_to_stop(learner.d):
        return 0
    wanted = (len(learner.new) + n) // 2
    return _catching_up(wanted - learner.trials, n)


def probes_due(learner: Learner, n: int) -> int:
    """A share of the `n` calls; all of them if the band is narrow, until only suspicion is left."""
    if learner.narrow:
        return 0 if learner.suspicious and learner.probes >= learner.most_probes else n
    wanted = min(int(PROBE_SHARE * (len(learner.new) + n)), learner.early_probes)
    return _catching_up(wanted - learner.probes, n)


def probe(learner: Learner, pool: Pool, n: int) -> Array:
    """`n` calls that distrust the surrogate."""
    kinds = [PROBE_CYCLE[k % len(PROBE_CYCLE)] for k in range(learner.probes + n)]
    before, now = Counter(kinds[: learner.probes]), Counter(kinds[learner.probes :])
    learner.probes += n
    typical, farthest = typical_radius(pool.band.pf, learner.d), probe_radius(pool.band.pf, learner.d)
    turns = {kind: range(before[kind], before[kind] + now[kind]) for kind in PROBE_CYCLE}
    inside = inside_failures(pool, turns["inside"], learner.rng)
    summits = on_summits(pool, farthest, turns["summit"], learner.coordinates(learner.data.x)[..., 1])
    behind = behind_failures(learner.mixture, typical, now["behind"] if pool.band.pf else 0, learner.rng)
    x = learner.place(np.vstack([inside, behind, summits]))
    far = learner.far_from(np.vstack([learner.data.x, x]), farthest, n - len(x))
    return np.vstack([x, far])


def _catching_up(owed: int, n: int) -> int:
    """How many of a round's `n` calls go to a kind that is `owed` so many: never more than half."""
    return min(max(owed, 0), math.ceil(n / 2))
