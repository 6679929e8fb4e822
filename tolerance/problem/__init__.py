"""What is asked: variables, and a model that says whether an assembly works."""

from tolerance.problem.definition import Problem
from tolerance.problem.outcome import Outcome
from tolerance.problem.simulator import Simulator
from tolerance.problem.tables import read_dimensions

__all__ = ["Outcome", "Problem", "Simulator", "read_dimensions"]
