"""Active learning at its defaults on 300 generated problems. It takes about ten minutes."""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tolerance import active_learning
from tolerance.reliability import Estimate
from tolerance_book import records

sys.path.append(str(Path(__file__).parents[2] / "tests"))  # the problems with known answers
from generated import RECORDED_SEEDS, Generated, generate, miss, run, summary


def traceless(case: Generated, estimate: Estimate) -> float:
    """The share of pf in failure modes without which every call would have given the same answer."""
    calls = estimate.surrogate.calls
    if len(calls.margins) == len(case.modes):  # each mode is an event, and so shows in every call
        return 0.0
    x = dict(zip(case.problem.names, calls.x.T, strict=True))
    with np.errstate(invalid="ignore"):
        least = np.argmin([mode.margin(x) for mode in case.modes], axis=0)  # a NaN counts as the least
    return sum(mode.probability({}) for k, mode in enumerate(case.modes) if k not in least) / case.pf


def solve(seed: int) -> dict[str, Any]:
    case = generate(seed)
    estimate = active_learning(case.problem, rng=seed, progress=False)
    found = run(case, estimate) | {"traceless": round(traceless(case, estimate), 3)}
    found["idle"] = len(estimate._idle)  # the variables that its printout names as having no effect
    verdict = "converged" if found["converged"] else "not converged"
    print(f"{seed}: {found['pf'] / case.pf:.3f} of the truth, {verdict}, miss {miss(found):.2f}", flush=True)
    return found


def main() -> None:
    warnings.filterwarnings("ignore", "Active learning has not converged")  # the record counts these
    runs = [solve(seed) for seed in RECORDED_SEEDS]
    records.write("generated_active", {"active_learning": summary(runs)}, seeds=RECORDED_SEEDS)


if __name__ == "__main__":
    main()
