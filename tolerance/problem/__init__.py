"""What is asked: variables, and a model that says whether an assembly works."""

from tolerance.problem.definition import Problem
from tolerance.problem.outcome import Outcome

__all__ = ["Outcome", "Problem"]
