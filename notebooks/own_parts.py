# %% [markdown]
# # From a spreadsheet to a report
#
# Your assembly is not a web cutter, and its dimensions are in a spreadsheet. How many assemblies will fail,
# which part is to blame, and what should the drawing say instead? Ten lines answer all three.
#
# > **What you will learn**
# >
# > - how to go from a table of dimensions to a yield and to cheaper tolerances
# > - what worst case, root sum of squares and Cpk mean, and when each misleads
# > - how to describe the process behind a dimension, or fit it to measured parts
# > - which tables can be read, and how to make a one-page report with no Python at all

# %% tags=["parameters"]
quick = False
seed = 0

# %%
import contextlib
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.patches import Circle, Rectangle
from scipy import stats

from tolerance import Dimension, Problem, allocate, monte_carlo, read_dimensions, stack_up
from tolerance.cli import main
from tolerance_book import GREY, INK, LIGHT, PALETTE, figure, say, show, sketch, table

# %% [markdown]
# ## Ten lines
#
# Two bearings, a gear and a spacer sit in a row inside a gearbox. The length that they leave free is the
# *end play*. Below 0.25 mm the bearings bind when warm, and above 0.6 mm the gear rattles.

# %% tags=["hide-input"]
fig, ax = sketch.canvas((-4, 96), (-19, 23), height=2.8)
wall = {"facecolor": LIGHT, "edgecolor": INK}
ax.fill([-3, 86, 86, 0, 0, 86, 86, -3], [-17, -17, -14, -14, 14, 14, 17, 17], **wall)
for y in (-17, 14):
    ax.add_patch(Rectangle((86, y), 2, 3, facecolor=PALETTE[1], edgecolor=INK))
ax.add_patch(Rectangle((88, -17), 3, 34, **wall))
left = 0
for name, length, radius in [
    ("left\nbearing", 14, 14),
    ("gear", 32, 11),
    ("spacer", 20, 6),
    ("right\nbearing", 14, 14),
]:
    ax.add_patch(
        Rectangle((left, -radius), length, 2 * radius, facecolor="#D6EEE6", edgecolor=INK)
    )
    ax.text(left + length / 2, 0, name, ha="center", va="center")
    left += length
sketch.measure(ax, (0, 17), (86, 17), "housing", offset=3.5)
sketch.measure(ax, (80, -4), (88, -4), "", color=INK)
ax.text(84, 1, "end\nplay", ha="center", va="center")
ax.annotate(
    "gasket",
    (87.5, 17),
    (92, 20.5),
    va="center",
    arrowprops={"arrowstyle": "-", "color": GREY},
)
show(
    fig,
    "own-parts-gearbox",
    "The housing and the gasket add to the end play, and the four parts inside take from it. "
    "The play is drawn far too wide.",
    alt="A section through a housing that holds two bearings, a gear and a spacer, with a gap at the cover.",
)

# %% [markdown]
# The table gives each part a *coefficient*: +1 if it widens the gap, and −1 if it narrows it. We write it to
# a temporary folder; you would have saved it from your spreadsheet.

# %%
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "parts.csv")
csv = """name,nominal,tolerance,coefficient,unit
housing,80,+0.2/0,1,mm
gasket,0.5,±0.05,1,mm
left bearing,14,0/-0.12,-1,mm
gear,32,±0.05,-1,mm
spacer,20.3,±0.1,-1,mm
right bearing,14,0/-0.12,-1,mm
"""
path.write_text(csv, encoding="utf-8")
trials = 100_000 if quick else 1_000_000

# %% [markdown]
# Here is the whole job. The bearings are bought in, so only the other four tolerances are ours to choose.

# %%
parts = read_dimensions(path)
gearbox = Problem(parts, parts.coefficients, limits=(0.25, 0.6))
stack = stack_up(gearbox)
estimate = monte_carlo(gearbox, trials, rng=seed)
ours = {name: (0.01, 0.3) for name in parts if "bearing" not in name}
best = allocate(gearbox, pf=1e-3, bounds=ours, rng=seed)

print(
    f"end play {stack.mid:.2f} mm, worst case ± {stack.worst_case:.2f}, RSS ± {stack.rss:.2f}"
)
print(f"{estimate.ppm:,.0f} in a million fail; for 1,000 in a million, draw:")
for name in ours:
    print(
        "  {} from {:.3f} to {:.3f} mm".format(name, *best.problem.variables[name].limits)
    )

# %% [markdown]
# The next three sections read these results one by one.
#
# ## Worst case and root sum of squares
#
# Let the assembly's dimension be $y = \sum_i a_i x_i$, and let part $i$ lie within $\pm t_i$ of the middle of
# its limits. If every part is at its worst limit, the errors add up. If the parts are independent, it is
# their variances that add up, and with each $t_i$ at three standard deviations, so do the squares:
#
# $$
# \begin{aligned}
# t_\text{worst} &= \sum_i |a_i| \, t_i, \\
# t_\text{RSS} &= \Big( \sum_i a_i^2 \, t_i^2 \Big)^{1/2}.
# \end{aligned}
# $$
#
# The second is the [root sum of squares](propagation.ipynb), RSS. A part's *share* is its term divided by the
# sum.

# %%
effects = np.array(
    [parts.coefficients[name] * part.tolerance for name, part in parts.items()]
)
assert np.allclose(
    [stack.worst_case, stack.rss], [np.abs(effects).sum(), np.sqrt(np.sum(effects**2))]
)
stack

# %% [markdown]
# The worst case is a guarantee, if every part is inspected, but a dear one: it reaches far outside our limits
# because of assemblies that will never be built. The RSS nearly fits. Neither says how many fail.
#
# ## Yield, ppm and Cpk
#
# The simulation does, as a yield and in parts per million (ppm). It also gives Cpk, one of two *capability
# indices* that compare the limits of $y$ with its spread:
#
# $$
# \begin{aligned}
# C_p &= \frac{y_\text{high} - y_\text{low}}{6\sigma}, \\
# C_{pk} &= \frac{\min(y_\text{high} - \mu, \; \mu - y_\text{low})}{3\sigma}.
# \end{aligned}
# $$
#
# $C_p$ asks whether the process is narrow enough, and $C_{pk}$ also whether it is centred. A sum of normal
# parts is normal, so here we can check the count against a formula.

# %%
play = stats.norm(stack.mid, stack.rss / 3)
exact = play.cdf(0.25) + play.sf(0.6)
assert abs(estimate.pf - exact) < 5 * estimate.error
print(f"by the formula: {1e6 * exact:,.0f} ppm")
estimate

# %% tags=["hide-input"]
fig, (left, right) = figure(1, 2, height=2.8)
estimate.plot(ax=left).set_xlabel("end play (mm)")
left.get_legend().remove()
stack.plot(ax=right)
show(
    fig,
    "own-parts-play",
    "Left: the simulated end play, with both tails reaching past the dashed limits. Right: the two widest "
    "tolerances make most of the scatter, since shares go with the square.",
    alt="A bell-shaped histogram between two dashed limits, and six bars, longest for housing and spacer.",
)

# %% [markdown]
# The last rows of the table name the parts that *drive* each event: those that are furthest from their usual
# selves in the failed assemblies. In a sum they repeat the shares. In a mechanism they can differ from one
# event to the next. All of them are in `estimate.drivers`.
#
# ## The cheapest tolerances
#
# `allocate` makes the cost as small as the target allows. The cost is $\sum_i 1/t_i$ unless you pass your own
# as `cost=`. Our four parts then cost the same and act alike, so they should get the same tolerance:
# the housing and the spacer are tightened, and the gasket and the gear are let go.

# %%
assert max(best.tolerances.values()) < 1.1 * min(best.tolerances.values())
best

# %% [markdown]
# Each tolerance is measured from the middle of the old limits, which for the housing is not its nominal. The
# check comes from fresh samples. [A later chapter](allocation.ipynb) explains the search.
#
# ## Dimensions as engineers write them
#
# A drawing gives limits. A simulation also needs to know how the parts fall between them, and that is a fact
# about the process, not about the drawing. The default is a normal law, centred between the limits, which lie
# three standard deviations out. For one-sided limits that centre is not the nominal.

# %%
processes = {
    "normal": Dimension(10, 0.1),  # the same as Dimension.between(9.9, 10.1)
    "one-sided, +0.2/0": Dimension(9.9, (0, 0.2)),  # lower and upper deviation
    # inspection rejects the rest
    "screened at 2σ": Dimension(10, 0.1, sigmas=2, screened=True),
    "uniform": Dimension(10, 0.1, shape="uniform"),  # as when a tool wears steadily
    "triangular": Dimension(10, 0.1, shape="triangular"),
    # a supplier's figures
    "Cp 1.67, Cpk 1": Dimension.from_capability(10, 0.1, cp=1.67, cpk=1),
}
table(
    ["Process", "Mean (mm)", "σ (mm)"],
    [[n, f"{p.mean:.2f}", f"{p.std:.4f}"] for n, p in processes.items()],
)

# %% tags=["hide-input"]
fig, axes = figure(3, 2, height=4.4, sharex=True, sharey=True)
x = np.linspace(9.86, 10.14, 561)
for ax, (name, part) in zip(axes.flat, processes.items(), strict=True):
    ax.fill_between(x, part.pdf(x), color=PALETTE[0], lw=0)
    for limit in part.limits:
        ax.axvline(limit, color=GREY, ls="--", lw=1)
    ax.plot(part.nominal, 0, "^", color=INK, clip_on=False, zorder=3)
    ax.set(title=name, ylim=(0, 21), xticks=[9.9, 10, 10.1])
for ax in axes[-1]:
    ax.set_xlabel("size (mm)")
axes[1, 0].set_ylabel("density (1/mm)")
show(
    fig,
    "own-parts-processes",
    "Six dimensions with the same limits, dashed. The triangle marks the nominal.",
    alt="Six densities between 9.9 and 10.1: two bells, a cut bell, a box, a triangle and a shifted bell.",
)

# %% [markdown]
# ### A law fitted to measured parts
#
# Measurements beat assumptions, and any SciPy distribution can stand in for a dimension. Say that we measure
# 200 spacers. Ours are synthetic: we draw them from a skewed law, as if the machinist stopped cutting as soon
# as a part was short enough. `scipy.stats` fits a law to them by [maximum likelihood](propagation.ipynb).

# %%
measured = stats.skewnorm(-6, 20.39, 0.05).rvs(200, random_state=seed)
fitted = stats.skewnorm(*stats.skewnorm.fit(measured))
as_measured = gearbox.with_variables({"spacer": fitted})

# %% tags=["hide-input"]
fig, ax = figure(height=2.8)
x = np.linspace(20.18, 20.44, 400)
ax.hist(
    measured,
    bins=18,
    density=True,
    color=LIGHT,
    edgecolor=GREY,
    lw=0.5,
    label="measured (synthetic)",
)
ax.plot(x, fitted.pdf(x), label="fitted")
ax.plot(x, parts["spacer"].pdf(x), ls="--", label="assumed from the drawing")
ax.set(xlabel="length of the spacer (mm)", ylabel="density (1/mm)")
ax.legend(loc="upper left")
show(
    fig,
    "own-parts-fit",
    "The spacers scatter no more than we assumed, but they crowd against the upper limit, 20.4 mm.",
    alt="A skewed histogram with its fitted curve, to the right of the dashed bell that was assumed.",
)

# %% [markdown]
# A fit knows little about sizes rarer than one in 200, so try more than one family of laws before you trust
# a small failure probability.
#
# ### Correlation
#
# Two bearings from one batch tend to be wide or narrow together, and then their errors no longer cancel.
# `correlation` takes pairs of names, or a whole matrix. It joins the laws by a Gaussian copula, which
# [the chapter on propagation](propagation.ipynb) explains.

# %%
pair = {("left bearing", "right bearing"): 0.9}
one_batch = Problem(parts, parts.coefficients, limits=(0.25, 0.6), correlation=pair)

cases = {
    "As drawn": gearbox,
    "Bearings from one batch": one_batch,
    "Spacers as measured": as_measured,
}
results = {name: monte_carlo(problem, trials, rng=seed) for name, problem in cases.items()}
table(
    ["Assumption", "ppm", "Cpk"],
    [[name, round(e.ppm), f"{e.cpk:.2f}"] for name, e in results.items()],
)

# %% tags=["remove-input"]
say(
    "The drawing is the same in all three rows. Yet one batch of bearings multiplies the failures by "
    f"{results['Bearings from one batch'].pf / estimate.pf:.1f}, and the off-centre spacers by "
    f"{results['Spacers as measured'].pf / estimate.pf:.0f}. The interval of a simulation covers its "
    "sampling error, not errors like these."
)

# %% [markdown]
# ## A stack that is not a sum
#
# In a one-way clutch a roller of radius $c$ wedges between a flat on the hub, at height $a$, and a cage of
# radius $e$. The roller's centre is at height $a + c$, and at a distance $e - c$ from the axis. So the
# *contact angle* $\theta$ follows from
#
# $$
# \cos\theta = \frac{a + c}{e - c}.
# $$
#
# If the angle is too large the clutch slips, and if it is too small it does not let go. We ask for 6.4° to
# 7.6°. The function gets one NumPy array for each dimension, by name.


# %%
def angle(hub, roller, cage):
    return np.degrees(np.arccos((hub + roller) / (cage - roller)))


sizes = {
    "hub": Dimension(27.645, 0.0125),
    "roller": Dimension(11.43, 0.01),
    "cage": Dimension(50.8, 0.05),
}
clutch = Problem(sizes, angle, limits=(6.4, 7.6))
clutch_stack = stack_up(clutch)
clutch_stack

# %% tags=["hide-input"]
fig, ax = sketch.canvas((-45, 50), (-4, 54), height=3)
theta, c, e = np.radians(25), 11.43, 50.8
direction = np.array([np.sin(theta), np.cos(theta)])
centre, arc = (e - c) * direction, np.radians(np.linspace(-45, 55, 100))
a = centre[1] - c
ax.plot(e * np.sin(arc), e * np.cos(arc), color=INK, lw=3)
ax.add_patch(Rectangle((-26, 0), 56, a, facecolor=LIGHT, edgecolor=INK))
ax.add_patch(Circle(centre, c, facecolor="white", edgecolor=INK))
ax.plot([0, 0], [0, e], color=GREY, ls="-.", lw=0.8)
ax.plot(*np.transpose([(0, 0), centre]), "o-", color=INK, lw=0.8, ms=3)
sketch.measure(ax, (-26, 0), (-26, a), "$a$", offset=9)
sketch.measure(ax, centre, centre + c * direction, "$c$")
sketch.measure(ax, (0, 0), (e * np.sin(-0.45), e * np.cos(-0.45)), "$e$")
for xy, words in [
    ((3, 14), r"$\theta$"),
    ((22, 5), "hub"),
    ((10.5, 34), "roller"),
    ((-33, 47), "cage"),
]:
    ax.text(*xy, words, ha="center", va="center")
show(
    fig,
    "own-parts-clutch",
    "One roller of the clutch, with the contact angle drawn larger than it is.",
    alt="A roller that touches the flat top of a hub and the inside of a circular cage.",
)

# %% [markdown]
# `stack_up` uses the function's slopes in place of the coefficients $a_i$. They are exact only at the middle,
# so it also calls the function at the two worst corners. Here those are not symmetric about the middle: the
# arccosine is steeper on the side of small angles. We check one slope by hand, and then see what the
# curvature does to the failures.

# %%
a, c, e = (part.mid for part in sizes.values())
slope = np.degrees(-1 / np.sqrt((e - c) ** 2 - (a + c) ** 2))
assert np.isclose(clutch_stack.sensitivities["hub"], slope, rtol=1e-4)

linear = stats.norm(clutch_stack.mid, clutch_stack.rss / 3)
events = monte_carlo(clutch, 1_000_000, rng=seed).events
table(
    ["Event", "Linearised (ppm)", "Simulated (ppm)"],
    [
        ["Angle too small", round(1e6 * linear.cdf(6.4)), round(1e6 * events["low"])],
        ["Angle too large", round(1e6 * linear.sf(7.6)), round(1e6 * events["high"])],
    ],
)

# %% [markdown]
# The straight line even ranks the two events wrongly. Use the stack-up to understand, and the simulation to
# count.
#
# ## Tables that can be read
#
# `read_dimensions` takes CSV and XLSX files as people save them. XLSX needs the extra `xlsx`: run
# `pip install ".[xlsx]"` in a clone of the project.
#
# | Column | Also headed | Holds |
# | --- | --- | --- |
# | `name` | dimension, variable, part | any text, once |
# | `nominal` | nom, basic size | `10`, or `10 ±0.1` with its tolerance |
# | `tolerance` | tol, ± | `0.05`, `±0.05`, `+0.1/-0.05`, `2 %`; `0` for a constant |
# | or `lower deviation`, `upper deviation` | lower, upper; tol −, tol + | `-0.05` and `0.1` |
# | or `lower limit`, `upper limit` | lower, upper; min, max; LSL, USL | no nominal column is needed |
# | `coefficient` (optional) | sensitivity; sign, direction | a signed number, or `+` and `-` |
# | `unit` (optional) | | one for the table; also as in `nominal (mm)` or `10 mm` |
# | `distribution` (optional) | law | normal, screened, uniform or triangular |
# | `sigmas` (optional) | sigma level | standard deviations from the middle to a limit |
#
# The separator may be a comma, a semicolon, a tab, a bar or spaces, and the text UTF-8, UTF-16 or cp1252;
# name any other with `encoding=`. Titles above the header, empty rows and remarks that start with `#` are
# passed over. So are other columns, whose headings are kept in `.unused`. If several sheets hold a table,
# choose with `sheet=`. A file may have 10 MB (50 MB unzipped), 20,000 rows and 500 columns.

# %%
untidy = """Gearbox, revision B;;;;

Part;Supplier;NOMINAL [mm];Max;Min
housing;own;80;80,2;80
left bearing;bought;14,0;14;13,88
"""
other = path.with_name("untidy.csv")
other.write_text(untidy, encoding="utf-16")
found = read_dimensions(other)
assert found == {name: parts[name] for name in ("housing", "left bearing")}
found, found.unit, found.unused

# %% [markdown]
# What could be read in two ways is refused, with the row and the cause. Nothing converts units.

# %%
with contextlib.chdir(folder.name):
    for row in ["shim;1,250;0.1", "shim;1;+0.1", "shim;0.04 in;0.002", "gear;1;0.1"]:
        other.write_text(f"name;nominal;tolerance\ngear;32 mm;0.05\n{row}")
        try:
            read_dimensions("untidy.csv")
        except ValueError as error:
            print(error)

# %% [markdown]
# ## A report
#
# For a colleague who writes no Python, one command turns the table into one HTML page, which opens anywhere
# and needs no network. It holds the inputs, the stack-up with its shares, the histogram, the failure
# probability with its interval, the seed and the versions. With a target, it adds the cheapest tolerances.
#
# ```bash
# pip install ".[report]"       # in a clone of the project
# tolerance report --example    # writes this chapter's parts.csv
# tolerance report parts.csv --limits 0.25 0.6 --pf 1e-3
# ```
#
# | Option | Meaning |
# | --- | --- |
# | `--limits LOW HIGH` | either may be `none`; with no limits, the result must stay above zero |
# | `--function clutch.py:angle` | a function in your file, in place of the coefficients |
# | `--pf P` or `--beta B` | the target; each tolerance may change by a factor of up to 10 |
# | `--fixed NAME …` | tolerances that must stay, such as those of bought parts |
# | `--trials N`, `--seed N` | by default a million, and 0 |
# | `--sheet NAME`, `--output PAGE` | the sheet to read, and the page to write |
#
# The command runs a template notebook with papermill. Nothing in the table is ever run, but the file behind
# `--function` is, like any script. Here is the command, called from Python:

# %%
with contextlib.chdir(folder.name):
    assert (
        main(["report", "parts.csv", "--limits", "0.25", "0.6", "--trials", str(trials)])
        == 0
    )
    print(f"{Path('parts.html').stat().st_size / 1000:.0f} kB")
folder.cleanup()

# %% [markdown]
# All this assumes a function that is quick to call. [The next chapter](slow_models.ipynb) is for one that
# is not.
#
# ## Exercises
#
# ### Exercise 1
#
# The nominals of the gearbox add up to an end play of 0.2 mm, which is outside the limits. Why do nearly all
# gearboxes work?

# %% [markdown] tags=["solution"]
# Three parts have one-sided limits, and their processes aim at the middle of those. The housing is 0.1 mm
# longer than its nominal on average, and each bearing 0.06 mm narrower.

# %% tags=["solution"]
for attribute in ("nominal", "mid"):
    total = sum(
        parts.coefficients[name] * getattr(part, attribute) for name, part in parts.items()
    )
    print(f"{attribute}: {total:.2f} mm")

# %% [markdown]
# ### Exercise 2
#
# Suppose that every part is uniform between its limits. What happens to the RSS that `stack_up` prints, to
# the standard deviation of the end play, and to the failures?

# %% [markdown] tags=["solution"]
# The RSS depends on the limits alone, and stays. A uniform part has $\sigma = t/\sqrt{3}$ in place of $t/3$,
# so the standard deviation grows by $\sqrt{3}$, and the failures grow far more.

# %% tags=["solution"]
flat = {
    name: Dimension(part.nominal, part.deviations, shape="uniform")
    for name, part in parts.items()
}
uniform = gearbox.with_variables(flat)
result = monte_carlo(uniform, 100_000, rng=seed)
assert stack_up(uniform).rss == stack.rss
print(
    f"σ grows by {result.std / estimate.std:.2f}, and the failures by {result.pf / estimate.pf:.0f}"
)

# %% [markdown]
# ### Exercise 3
#
# Moving a nominal costs nothing. Which height of the hub makes the fewest clutches fail?

# %% [markdown] tags=["solution"]
# We try a few heights with the same seed, so that their differences are not lost in the sampling error. The
# present height is already close to the best; ten micrometres either way cost a good deal.

# %% tags=["solution"]
for height in 27.645 + np.array([-0.01, -0.005, 0, 0.005, 0.01]):
    moved = clutch.with_variables({"hub": Dimension(height, 0.0125)})
    print(f"{height:.3f} mm: {monte_carlo(moved, 100_000, rng=seed).ppm:6,.0f} ppm")

# %% [markdown]
# ### Exercise 4 (homework)
#
# Take an assembly of your own with five or more dimensions, and write its table. Make a report. Then find the
# assumption that matters most: a shape, a correlation or an off-centre process. What would you measure first?
