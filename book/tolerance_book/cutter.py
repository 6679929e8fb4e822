"""Pictures of the web cutter, in metres."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from tolerance import webcutter
from tolerance.multibody import Simulation
from tolerance_book import sketch
from tolerance_book.style import GREY, INK, LIGHT, PALETTE

GREEN, ORANGE, PURPLE, SKY = PALETTE[:4]
BEAMS = {"QA": ORANGE, "AB": GREEN, "OB": PURPLE, "BC": SKY, "BD": GREY}
_LABEL_OFFSETS = {"Q": (-13, 3), "A": (-9, 13), "B": (-11, 9), "O": (-17, -1), "C": (9, 3), "D": (-9, -2)}


@cache
def _simulation() -> Simulation:
    cutter = webcutter.model()
    outputs = {name + axis: getattr(point, axis) for name, point in cutter.points.items() for axis in "xy"}
    return Simulation(cutter.mechanism, outputs)


def positions(times: ArrayLike) -> dict[str, np.ndarray]:
    """Where the points Q, A, B, O, C and D of the nominal machine are: (x, y) for each time."""
    steps, order = np.unique(np.append(times, 0.0), return_inverse=True)
    history = _simulation().run(steps, webcutter.Machine().parameters(), history=True).history
    index = order[:-1].reshape(np.shape(times))
    return {name: np.stack([history[name + axis][0, index] for axis in "xy"], axis=-1) for name in "QABOCD"}


def tint(colour: str, strength: float) -> tuple[float, ...]:
    """The colour mixed with white."""
    return tuple(1 - strength * (1 - np.array(to_rgb(colour))))


def knife(pivot: np.ndarray, edge: np.ndarray, size: float) -> np.ndarray:
    """The outline of a knife with a 45° bevel: the upper one for a positive size, else the lower."""
    outwards = (edge - pivot) / np.hypot(*(edge - pivot))
    frame = np.array([outwards, (-outwards[1], outwards[0])])
    return edge + size * np.array([(0, 0), (0, 1.9), (-1, 1.9), (-1, 1)]) @ frame


def draw_cutter(
    ax: Any, time: float = 0.0, *, beams: bool = False, labels: bool = True
) -> dict[str, np.ndarray]:
    """Draw the nominal machine at a time, or with `beams` its model of five beams. Returns the points."""
    at = positions(time)
    ax.set(xlim=(-0.3, 1.2), ylim=(-0.22, 1.0), aspect="equal")
    ax.axis("off")
    for pivot in "QO":
        sketch.ground(ax, at[pivot], size=0.06)
    if beams:
        for ends, colour in reversed(BEAMS.items()):
            _bar(ax, [at[name] for name in ends], colour, 3.5)
    else:
        _draw_parts(ax, at, labels)
    for name in "QABO":
        ax.plot(*at[name], "o", ms=6, mfc="white", mec=INK, mew=1.2, zorder=5)
    for name in at if labels else ():
        offset = (9, 1 if name == "C" else -2) if beams and name in "CD" else _LABEL_OFFSETS[name]
        ax.annotate(
            name, at[name], offset, textcoords="offset points", ha="center", va="center", weight="bold"
        )
    return at


def _draw_parts(ax: Any, at: dict[str, np.ndarray], labels: bool) -> None:
    level = (at["C"][1] + at["D"][1]) / 2
    ax.plot([0.45, 1.15], [level, level], color=INK, lw=1.2, dashes=(6, 2), zorder=1)
    for foot, edge, size, colour in [("O", "D", -0.05, PURPLE), ("A", "C", 0.05, GREEN)]:
        outline = knife(at["B"], at[edge], size)
        heel = (outline[1] + outline[2]) / 2
        _bar(ax, [at[foot], at["B"], heel], colour, 9)
        ax.add_patch(Polygon(outline, facecolor=LIGHT, edgecolor=INK, lw=1, zorder=4))
    _bar(ax, [at["Q"], at["A"]], ORANGE, 9)
    turning_arrow(ax, at["Q"], 0.18, 105, 195, GREY)
    if labels:
        ax.text(1.15, level + 0.02, "web", ha="right", va="bottom")
        ax.text(*at["Q"] + (0.11, -0.05), "crank", va="center")
        ax.text(*(at["A"] + at["B"]) / 2 - (0.05, 0), "coupler", ha="right")
        ax.text(*(at["O"] + at["B"]) / 2 + (0.06, 0), "rocker")


def _bar(ax: Any, corners: list[np.ndarray], colour: str, width: float) -> None:
    style = {"solid_capstyle": "round", "solid_joinstyle": "round", "zorder": 3}
    if width > 5:
        ax.plot(*np.transpose(corners), color=INK, lw=width + 1.8, **style)
    ax.plot(*np.transpose(corners), color=tint(colour, 0.75 if width > 5 else 1), lw=width, **style)


def animate_cutter(times: np.ndarray) -> Any:
    """A plotly figure that plays the motion, with the paths of both edges."""
    import plotly.graph_objects as go

    at = positions(times)

    def line(points: ArrayLike, colour: str, width: float, **options: Any) -> Any:
        x, y = np.transpose(points).round(4).tolist()
        return go.Scatter(x=x, y=y, line={"color": colour, "width": width}, **{"mode": "lines", **options})

    def pose(k: int) -> list[Any]:
        parts = [("OBD", PURPLE), ("ABC", GREEN), ("QA", ORANGE)]
        bars = [line([at[name][k] for name in names], colour, 6) for names, colour in parts]
        places = ["middle left", "top left", "top left", "middle right", "top right", "bottom right"]
        pins = line(
            [path[k] for path in at.values()], INK, 0, mode="markers+text", text=list(at), textposition=places
        )
        return [*bars, pins.update(marker={"color": INK, "size": 7})]

    def go_to(frames: list[str] | None, duration: int) -> dict[str, Any]:
        pace = {"frame": {"duration": duration, "redraw": False}, "transition": {"duration": 0}}
        return {"method": "animate", "args": [frames, pace | {"mode": "immediate"}]}

    names = [f"{time:.2f}" for time in times]
    paths = [line(at[name], GREY, 1) for name in "ACD"]
    frames = [go.Frame(data=pose(k), name=name, traces=[0, 1, 2, 3]) for k, name in enumerate(names)]
    steps = [go_to([name], 0) | {"label": name} for name in names]
    return go.Figure(pose(0) + paths, frames=frames).update_layout(
        height=460,
        showlegend=False,
        hovermode=False,
        margin={"l": 10, "r": 10, "t": 10, "b": 10},
        xaxis={"range": [-0.25, 0.95], "title": "x (m)", "constrain": "domain"},
        yaxis={"range": [-0.2, 1.0], "title": "y (m)", "scaleanchor": "x", "constrain": "domain"},
        updatemenus=[{"type": "buttons", "x": 1, "y": 0.5, "buttons": [go_to(None, 50) | {"label": "Play"}]}],
        sliders=[{"steps": steps, "currentvalue": {"prefix": "Time: ", "suffix": " s"}, "pad": {"t": 40}}],
    )


def turning_arrow(
    ax: Any, centre: ArrayLike, radius: float, start: float, end: float, colour: str = INK
) -> None:
    """An arrow along a circle, from one angle to another in degrees."""
    angles = np.radians(np.linspace(start, end, 30))
    arc = np.asarray(centre) + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    ax.plot(*arc[:-2].T, color=colour, lw=1.3)
    sketch.arrow(ax, arc[-4], arc[-1], color=colour)
