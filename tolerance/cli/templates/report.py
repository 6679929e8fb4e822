# %% [markdown]
# # Tolerance report
#
# `tolerance report` runs this notebook and joins its HTML outputs into one page.
# Text from the table reaches them only through `text` and `Table`, which escape it.

# %%
import base64
import hashlib
import html
import io
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib
from IPython.display import HTML, display
from matplotlib.figure import Figure

import tolerance
from tolerance._display import Table
from tolerance.cli.report import SPAN, load

# %% tags=["parameters"]
folder = "."
table = "parts.csv"
sheet = None
function = None
limits = None
pf = None
fixed: list[str] = []
trials = 1_000_000
seed = 0

# %%
os.chdir(folder)  # only now, so that a tolerance.py in it cannot stand in for the package
matplotlib.rcdefaults()
matplotlib.rcParams.update(
    {
        "axes.prop_cycle": "cycler(color=['#009E73'])",
        "axes.spines.right": False,
        "axes.spines.top": False,
        "font.family": "sans-serif",
        "svg.fonttype": "none",  # the browser's fonts cover every script
        "svg.hashsalt": "report",
        "text.parse_math": False,
    }
)


def text(words: str, tag: str = "p", kind: str = "") -> None:
    display(HTML(f'<{tag} class="{kind}">{html.escape(words)}</{tag}>'))


def picture(result: Any, alt: str, height: float, xlabel: str = "") -> None:
    figure, svg = Figure((7, height), layout="constrained"), io.StringIO()
    ax = result.plot(ax=figure.subplots())
    ax.set_xlabel(xlabel or ax.get_xlabel())
    if ax.yaxis_inverted():  # bars by name: a long one would squeeze them out
        names = [" ".join(label.get_text().split()) for label in ax.get_yticklabels()]
        ax.set_yticklabels([name if len(name) < 32 else name[:30] + "…" for name in names])
    figure.savefig(svg, format="svg", metadata={"Date": None})
    data = base64.b64encode(re.sub(r"[\x00-\x08\x0b-\x1f]", "", svg.getvalue()).encode()).decode()
    display(HTML(f'<img alt="{html.escape(alt)}" src="data:image/svg+xml;base64,{data}">'))


def ppm(probability: float) -> str:
    return f"{float(f'{1e6 * probability:.4g}'):,.7g}"


def drawn(part: tolerance.Dimension, digits: int = 10) -> tuple[str, str, str]:
    """The nominal, the deviations and the limits."""
    lower, upper = (float(f"{deviation:.{digits}g}") for deviation in part.deviations)
    limits = tolerance.Dimension(part.nominal, (lower, upper)).limits
    deviations = f"±{upper:g}" if lower == -upper else f"{upper:+g}/{lower:+g}"
    return (
        f"{part.nominal:.12g}",
        re.sub(r"[+-]0(?![.\d])", "0", deviations),
        "{:.12g} to {:.12g}".format(*limits),
    )


# %%
parts, problem = load(table, sheet, function, limits)
estimate = tolerance.monte_carlo(problem, trials, rng=seed, progress=False)
unit = f" {parts.unit}" if parts.unit and not function else ""
low, high = problem.limits or (None, None)
bounds = [
    f"{words} {limit:g}{unit}" for words, limit in [("at least", low), ("at most", high)] if limit is not None
]

text(f"Tolerance report: {Path(table).name}", "h1")
text(
    f"Of a million assemblies, {ppm(estimate.pf)} fail (95 % interval: "
    f"{' to '.join(map(ppm, estimate.interval(0.95)))}). The yield is {100 * estimate.yield_:.6g} %.",
    kind="answer",
)

# %%
text("Inputs", "h2")
what = (
    f"the function {Path(function).name}"
    if function
    else "the sum of the dimensions times their coefficients"
)
text(f"An assembly works if {what} is {' and '.join(bounds) or 'above zero'}.")
coefficients = {} if function else parts.coefficients or {}
header = ["name", "nominal", "tolerance", "limits", "process"] + ["coefficient"] * bool(coefficients)
rows = []
for name, part in parts.items():
    process = f"{'screened' if part.screened else 'normal'}, ±{part.sigmas:g}σ"
    process = "constant" if not part.tolerance else process if part.shape == "normal" else part.shape
    rows.append([name, *drawn(part), process] + ([f"{coefficients[name]:+g}"] if coefficients else []))
notes = [f"The dimensions are independent{f', and given in {parts.unit}' if parts.unit else ''}."]
notes += [f"Columns that were not read: {', '.join(parts.unused)}."] if parts.unused else []
notes += (
    ["The function takes the place of the table's coefficients."] if function and parts.coefficients else []
)
display(HTML(Table("", header, rows, notes).html()))

# %%
text("Stack-up", "h2")
text("The worst case has every part at its worst limit. The root sum of squares (RSS) lets errors cancel.")
for event in [None] if estimate.mean is not None else list(estimate.events):
    if event is not None:
        text(f"Event {event}", "h3")
    try:
        stack = tolerance.stack_up(problem, event=event)
    except ValueError as error:  # the simulation stands without it
        text(f"There is no stack-up: {error}.")
        continue
    display(stack)
    picture(stack, "Bars of each dimension's share of the squared RSS", 0.9 + 0.28 * min(len(parts), 21))

# %%
text("Failure probability", "h2")
if estimate.mean is None:
    picture(estimate, "Bars of the probability of each event", 2.5)
else:
    label = f"assembly dimension ({unit.strip()})" if unit else ""
    picture(estimate, "Histogram of the simulated assemblies against the limits", 3, label)
display(estimate)

# %%
if pf is not None:
    free = {name: part.tolerance for name, part in parts.items() if part.tolerance and name not in fixed}
    best = tolerance.allocate(
        problem, pf=pf, bounds={n: (t / SPAN, t * SPAN) for n, t in free.items()}, rng=seed
    )
    text("Cheapest tolerances", "h2")
    text(
        f"The target is {ppm(pf)} failures in a million. The cost is the sum of 1/t over the "
        f"tolerances t that may change, each by up to a factor of {SPAN} about the same middle. "
        f"It goes from {sum(1 / t for t in free.values()):.4g} to {best.cost:.4g}."
    )
    rows = [
        [
            name,
            *drawn(part)[:2],
            *(drawn(best.problem.variables[name], 4)[1:] if name in free else ("kept", "")),
        ]
        for name, part in parts.items()
    ]
    display(HTML(Table("", ["name", "nominal", "present", "proposed", "proposed limits"], rows).html()))
    text("A check of the proposed tolerances, with fresh samples:")
    display(best.check)

# %%
text("Seed and versions", "h2")
files = [Path(table)] + ([Path(function.rpartition(":")[0])] if function else [])
rows = [["seed", str(seed)], ["trials", f"{trials:,}"]] + [["sheet", sheet or ""]] * bool(sheet)
rows += [[file.name, f"SHA-256 {hashlib.sha256(file.read_bytes()).hexdigest()[:16]}…"] for file in files]
rows += [["tolerance", tolerance.__version__], ["Python", platform.python_version()]]
rows += [[package, version(package)] for package in ("NumPy", "SciPy", "papermill")]
display(HTML(Table("", (), rows).html()))
