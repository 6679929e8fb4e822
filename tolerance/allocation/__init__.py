"""The cheapest tolerances: for any problem and cost, and on a regression of β as the thesis finds them."""

from tolerance.allocation.design import Allocation, allocate
from tolerance.allocation.sqp import Optimum, cheapest_tolerances

__all__ = ["Allocation", "Optimum", "allocate", "cheapest_tolerances"]
