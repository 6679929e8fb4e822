"""Drawings of two classes of points in a plane, and of the classifier between them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tolerance_book import FAILED, GREY, INK, SAFE


def draw_classes(ax: Any, x: np.ndarray, safe: np.ndarray, *, size: float = 18) -> None:
    """Safe points as dots and failed ones as crosses, in two or three dimensions."""
    ax.scatter(*x[safe].T, color=SAFE, marker="o", s=size, linewidths=0, label="safe", zorder=3)
    ax.scatter(*x[~safe].T, color=FAILED, marker="X", s=1.4 * size, linewidths=0, label="failed", zorder=3)


def ring(ax: Any, x: np.ndarray, *, size: float = 80) -> None:
    """Circle the support vectors."""
    ax.scatter(
        *x.T, s=size, facecolors="none", edgecolors=INK, linewidths=0.7, label="support vector", zorder=4
    )


def draw_decision(ax: Any, decision: Callable[[np.ndarray], np.ndarray], *, margin: bool = True) -> None:
    """Tint the two sides of f = 0 over the present limits of the axes, and shade the margin |f| < 1."""
    grid = np.meshgrid(*(np.linspace(low, high, 120) for low, high in (ax.get_xlim(), ax.get_ylim())))
    f = decision(np.column_stack([axis.ravel() for axis in grid])).reshape(grid[0].shape)
    beyond = np.abs(f).max() + 1
    ax.contourf(*grid, f, [-beyond, 0, beyond], colors=[FAILED, SAFE], alpha=0.08)
    ax.contour(*grid, f, [0], colors=INK, linewidths=1.3)
    if margin:
        ax.contourf(*grid, f, [-1, 1], colors=[GREY], alpha=0.15)
        ax.contour(*grid, f, [-1, 1], colors=GREY, linewidths=0.8, linestyles="--")
    ax.grid(False)
