"""Decisions of an RBF classifier, against scikit-learn."""

import numpy as np
from sklearn.svm import SVC
from timing import Comparison, best_time

from tolerance.surrogates.rbf import rbf_sum

SUPPORT_VECTORS, DECISIONS = 367, 200_000


def classifier():
    """A hard-margin classifier of a wavy limit state, grown until it has exactly 367 support vectors."""
    rng = np.random.default_rng(0)
    x = rng.random((6000, 3))
    safe = x[:, 2] < 0.5 + 0.2 * np.sin(6 * x[:, 0]) * np.cos(5 * x[:, 1]) + rng.normal(0, 0.01, len(x))
    n = 1000
    for _ in range(100):
        svc = SVC(C=1e5, gamma=128).fit(x[:n], safe[:n])
        if len(svc.support_) == SUPPORT_VECTORS:
            return svc
        n += SUPPORT_VECTORS - len(svc.support_)
    raise RuntimeError(f"no training set gave {SUPPORT_VECTORS} support vectors")


def measure():
    svc, x = classifier(), np.random.default_rng(1).random((DECISIONS, 3))

    def ours():
        return rbf_sum(x, svc.support_vectors_, svc.dual_coef_[0], svc.gamma) + svc.intercept_ > 0

    assert np.array_equal(ours(), svc.predict(x))
    work = f"{DECISIONS:,} decisions of an RBF classifier with {SUPPORT_VECTORS} support vectors"
    times = best_time(ours), best_time(lambda: svc.predict(x))
    return [Comparison(work, "scikit-learn", *times, 30, "Double precision, and the same labels.")]


if __name__ == "__main__":
    for comparison in measure():
        print(comparison, f"{comparison.theirs / comparison.ours:.1f} times")
