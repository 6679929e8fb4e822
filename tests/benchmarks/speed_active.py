"""Active learning on the four-branch system, beside OpenTURNS's AK-MCS."""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openturns as ot
from openturns import experimental
from timing import Comparison, best_time

from tolerance import active_learning

sys.path.insert(0, str(Path(__file__).parents[1]))
from cases import CASES

SAMPLES = 40_000  # AK-MCS's time grows with them; so few favour it, and leave it a sampling error of 7 %


class Run(NamedTuple):
    pf: float
    calls: int
    seconds: float


def ak_mcs(problem, *, seed, samples, max_calls, event="failure"):
    """AK-MCS with twelve starting points, a Gaussian kernel, and U ≥ 2 to stop.

    It works in standard normal space, on one event.
    """
    d, began = problem.size, time.perf_counter()

    def margin(u):
        return problem.evaluate(problem.from_standard(np.array(u))).margins[event][:, None]

    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    model = ot.PythonFunction(d, 1, func_sample=margin)
    failure = ot.ThresholdEvent(
        ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(d))), ot.Less(), 0.0
    )
    start = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(-4, 4)] * d), 12).generate()
    kernel, trend = ot.SquaredExponential([1.0] * d), ot.ConstantBasisFactory(d).build()
    fitter = ot.GaussianProcessFitter(start, model(start), kernel, trend)
    sampler = ot.ProbabilitySimulationAlgorithm(failure, ot.MonteCarloExperiment())
    rule = experimental.ActiveLearningUFunction(0.0, 2.0)
    learner = experimental.ActiveLearningReliabilityAlgorithm(fitter, sampler, rule)
    learner.setBlockSize(10_000)
    learner.setMaximumOuterSampling(samples // 10_000)
    learner.setMaximumCoefficientOfVariation(0.0)
    learner.setConvergenceCriterion(learner.ACTIVE_LEARNING)
    learner.setMaximumIterations(max_calls - len(start))
    learner.setSimulationAlgorithmSeed(seed)
    learner.run()
    pf = learner.getResult().getProbabilityEstimate()
    return Run(pf, learner.getInputDoE().getSize(), time.perf_counter() - began)


def measure():
    problem, pf = CASES["four_branch_k6"]
    theirs = ak_mcs(problem, seed=0, samples=SAMPLES, max_calls=300)
    budget = min(60, theirs.calls)
    ours = active_learning(problem, max_calls=budget, rng=0)
    sampling_error = np.sqrt(pf / SAMPLES)
    assert abs(theirs.pf - pf) < 3 * sampling_error and abs(ours.pf - pf) < sampling_error, (theirs, ours.pf)
    seconds = best_time(lambda: active_learning(problem, max_calls=budget, rng=0))
    note = (
        f"{ours.calls} calls and {100 * (ours.pf / pf - 1):+.1f} % against "
        f"{theirs.calls} calls and {100 * (theirs.pf / pf - 1):+.1f} % ({SAMPLES:,} samples)"
    )
    return [
        Comparison(
            "Active learning on the four-branch system",
            "OpenTURNS's AK-MCS",
            seconds,
            theirs.seconds,
            3,
            note,
        )
    ]
