"""How often an assembly fails: by sampling, and by approximation."""

from tolerance.reliability.estimate import Estimate
from tolerance.reliability.sampling import monte_carlo

__all__ = ["Estimate", "monte_carlo"]
