"""The published reliability problems of data/reliability.json, as Problems."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from tolerance import Problem
from tolerance.variables import from_moments


class Case(NamedTuple):
    problem: Problem
    pf: float


def law(spec):
    if spec["dist"] == "exponential":
        return stats.expon(spec["mean"] - spec["std"], spec["std"])
    return from_moments(spec["dist"], spec["mean"], std=spec["std"])


def case(spec):
    margin = compile(spec["g"], spec["name"], "eval")
    variables = {variable["name"]: law(variable) for variable in spec["variables"]}
    return Case(Problem(variables, lambda **x: eval(margin, {"np": np}, x)), spec["pf_reference"])


SPECS = json.loads((Path(__file__).parent / "data" / "reliability.json").read_text())["problems"]
CASES = {spec["name"]: case(spec) for spec in SPECS}
