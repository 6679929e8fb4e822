"""Drawing and page helpers for the book. Unlike `tolerance`, they may change in any release."""

from tolerance_book.outputs import say, show, table
from tolerance_book.style import FAILED, GREY, INK, LIGHT, PALETTE, SAFE, figure

__all__ = ["FAILED", "GREY", "INK", "LIGHT", "PALETTE", "SAFE", "figure", "say", "show", "table"]
