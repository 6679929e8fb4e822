# %% [markdown]
# # An optimum that meets its target
#
# The thesis finds its [cheapest tolerances](optimum.ipynb) on a regression of a classifier of a simulation,
# and never asks the simulation about them. Here we build the one call that a designer needs, which ends by
# checking its own answer. Then we ask what reliability costs, and what moving the nominal lengths saves.
#
# > **What you will learn**
# >
# > - how Lagrange's method shares out the tolerances of a linear stack
# > - how `allocate` does the same for any model and any cost
# > - how to draw cost against reliability
# > - why a nominal value can be worth more than any tolerance
# > - how to take twelve dimensions through analysis and allocation

# %% tags=["parameters"]
quick = False
seed = 0

# %%
import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from tolerance import Dimension, Problem, allocate, monte_carlo, webcutter
from tolerance.studies import Study
from tolerance_book import (
    FAILED,
    GREY,
    INK,
    PALETTE,
    SAFE,
    figure,
    records,
    say,
    show,
    table,
)

# %% [markdown]
# ## A stack, by hand
#
# A bearing, a gear and two equal spacers from one bar sit in a housing. The play that remains is linear in
# the dimensions, $g = \sum_i a_i x_i$, and must stay above zero. Let each dimension be normal with
# $\sigma_i = t_i/3$. Then $g$ is normal too, and with $g_0$ for the nominal play,
#
# $$
# \beta = \frac{3 g_0}{\sqrt{\sum_i a_i^2 t_i^2}}.
# $$
#
# The cost is that of [the plan](scheme.ipynb), $K(t) = \sum_i c_i / t_i$. The cheapest design has no
# reliability to spare, so we minimise $K$ with $\sum_i a_i^2 t_i^2$ held at $(3 g_0/\beta)^2$. With a
# [multiplier](duality.ipynb) $\alpha$, the derivative by each tolerance must vanish:
#
# $$
# -\frac{c_i}{t_i^2} + 2 \alpha a_i^2 t_i = 0
# \quad\Rightarrow\quad
# t_i \propto \left( \frac{c_i}{a_i^2} \right)^{1/3}.
# $$
#
# The target fixes the common factor. The cube root is forgiving: a part that is eight times as costly to
# hold gets only twice the tolerance. We set this formula beside `allocate`, which knows nothing of stacks.

# %%
nominal = {"housing": 50.0, "bearing": 15.0, "gear": 24.7, "spacer": 5.0}  # mm
a = np.array([1, -1, -1, -2])
c = np.array([8, 4, 2, 1])

lagrange = (c / a**2) ** (1 / 3)
lagrange *= 3 * (a @ list(nominal.values())) / 3.09 / np.linalg.norm(a * lagrange)


def price(housing, bearing, gear, spacer):
    return np.sum(c / [housing, bearing, gear, spacer])


parts = {name: Dimension(size, 0.1) for name, size in nominal.items()}
stack = Problem(parts, dict(zip(parts, a, strict=True)))
limits = dict.fromkeys(parts, (0.001, 1))
result = allocate(stack, beta=3.09, bounds=limits, cost=price, rng=seed)

difference = np.abs(list(result.tolerances.values()) / lagrange - 1).max()
assert difference < 0.02
result

# %% tags=["remove-input"]
say(
    f"Lagrange's tolerances are {', '.join(f'{t:.4f}' for t in lagrange)} mm, at a cost of "
    f"{price(*lagrange):.2f}. The largest difference is {100 * difference:.1f} %."
)

# %% [markdown]
# ## How `allocate` works
#
# The thesis fits $\beta(t)$ over all tolerances at once. Most of that work goes into tolerances far from
# the target. Worse, screened parts cannot fail at all when they are tight enough: $\beta$ runs off to
# infinity, and no smooth function follows it. `allocate` fits only near the present tolerances, and it fits
# a tamer quantity.
#
# Draw a ray from the middle of the tolerances through a sample, on to the limit state. The sample's
# *usage* $U$ is the part of that way which it has covered. It fails if $U > 1$. Usage has no unit, so
# stresses and gaps compare; bisection finds it even when the model only says pass or fail. The target
# $p_f$ is met when the usage that is exceeded with probability $p_f$ is at most 1.
#
# Take two uniform parts whose errors must add up to less than 1 mm. There $U = x_1 + x_2$, and
# $p_f = (2t - 1)^2 / 8t^2$ for equal tolerances between 0.5 and 1 mm.

# %% tags=["hide-input"]
fig, (left, right) = figure(1, 2, height=3.1)
x = np.random.default_rng(seed).uniform(-0.7, 0.7, (250, 2))
left.scatter(
    *x.T, s=7, c=np.where(x.sum(axis=1) > 1, FAILED, SAFE), alpha=0.6, linewidths=0
)
left.plot([-0.1, 1.1], [1.1, -0.1], color=INK)
left.plot([0, 0.75], [0, 0.25], color=INK, linestyle=":")
left.plot([0, 0.45], [0, 0.15], color=INK, marker="o", markersize=4)
left.annotate(
    "$U = 0.6$", (0.45, 0.15), (0.74, -0.5), arrowprops={"arrowstyle": "-", "color": GREY}
)
left.text(0.3, 0.85, "$U = 1$")
left.set(xlabel="$x_1$ (mm)", ylabel="$x_2$ (mm)", xlim=(-0.8, 1.3), aspect="equal")

t = np.linspace(0.3, 0.8, 2001)
right.plot(t, -ndtri(np.maximum(2 * t - 1, 0) ** 2 / (8 * t**2)), label=r"$\beta$")
right.plot(t, t * (2 - np.sqrt(8 * 0.001)), label="usage exceeded\nby 0.1 %")
right.axhline(1, color=GREY, linewidth=0.8)
right.text(0.31, 3, "no failure:\n" + r"$\beta = \infty$", color=GREY)
right.set(xlabel="tolerance $t$ (mm)", ylabel=r"$\beta$, or usage", ylim=(0, 5))
right.legend(loc="upper right")
show(
    fig,
    "allocation-usage",
    "Left: the marked sample has covered 60 % of the way to the limit state. Right: as the tolerances "
    "shrink, β becomes infinite and says nothing more, while the usage stays a straight line.",
    alt="A square of sample points with one corner cut off by a line, and a ray from the centre. Beside it, "
    "a curve of β that shoots up at a tolerance of 0.5 mm, and a straight line of usage.",
)

# %% [markdown]
# Each round of `allocate` has three steps.
#
# 1. **Find the failures.** Inflate the scatter until failures are common, and follow each region of them
#    as the scatter shrinks back. Then draw [importance samples](sampling.ipynb) there.
# 2. **Fit.** Find each sample's usage and its slope by each tolerance. For a linear stack these straight
#    lines are exact, whatever the laws of the parts.
# 3. **Step.** Minimise the cost on that model by SQP, no further than the model can be trusted. A cost
#    with steps also gets a random search that needs no slopes, *differential evolution*.
#
# When the steps have become short, fresh samples estimate $p_f$ at the result. That is its `check`. If it
# misses the target, or leaves much of it unused, the model is corrected and the search goes on. The search
# aims a little below the target $p_f$, so that a check can pass in spite of its own error. Like SQP itself,
# it finds a local optimum.
#
# ## The web cutter
#
# We use the thesis's target, bounds and cost. Without a cap, the simulation judges every sample. With
# `max_calls`, the surrogates of [active learning](active_learning.ipynb) do, and they learn more wherever
# the tolerances move.

# %%
mm = 1e-3
cutter = webcutter.problem((1 * mm, 2 * mm, 4 * mm))
bounds = {
    "x1": (0.001 * mm, 5 * mm),
    "x2": (0.001 * mm, 6 * mm),
    "x3": (0.001 * mm, 10 * mm),
}
options = {"bounds": bounds, "rng": seed, "progress": False}

free = None if quick else allocate(cutter, beta=3.09, **options)
capped = allocate(cutter, beta=3.09, max_calls=14 if quick else 60, **options)
capped

# %% [markdown]
# A method should not mark its own work, so we want a verdict from the simulation alone. A million
# simulations of each design would be slow, but most would be spent on machines that are plainly safe.
# The cutter's margins are [nearly quadratic](taylor.ipynb). So we let a quadratic fit sort a large sample
# of machines from worst to best, and simulate down that list until the failures have clearly ended.


# %%
def quadratic(problem, n=400):
    """The same problem, with each margin replaced by a quadratic fit within the limits."""
    mid, t = np.transpose([(part.mid, part.tolerance) for part in problem.laws])
    i, j = np.triu_indices(len(t) + 1)

    def terms(x):
        z = np.vstack([np.ones(len(x)), ((x - mid) / t).T])
        return z[i] * z[j]

    x = qmc.scale(qmc.LatinHypercube(len(t), rng=seed).random(n), mid - t, mid + t)
    margins = problem.evaluate(x).margins
    smooth = margins["impact"] > 0  # the gap has a kink where the blades strike
    fit = np.linalg.lstsq(terms(x[smooth]).T, np.transpose(list(margins.values()))[smooth])[
        0
    ]

    def fitted(**x):
        return dict(
            zip(margins, fit.T @ terms(np.transpose(list(x.values()))), strict=True)
        )

    return Problem(problem.variables, fitted)


def verdict(problem, n=2**13 if quick else 2**17, repeats=8):
    """The simulation's pf, and its standard error, from `repeats` sets of n Sobol points."""
    sorter, shares = quadratic(problem), []
    for rng in np.random.default_rng(seed).spawn(repeats):
        x = problem.from_standard(ndtri(qmc.Sobol(problem.size, rng=rng).random(n)))
        worst_first = np.argsort(
            np.min([g / g.std() for g in sorter.evaluate(x).margins.values()], axis=0)
        )
        failures = 0
        for batch in np.split(worst_first, 2048 if n > 2**13 else 512):
            found = problem.evaluate(x[batch]).failed.sum()
            if not found:
                break
            failures += found
        shares.append(failures / n)
    return np.mean(shares), np.std(shares, ddof=1) / np.sqrt(repeats)


study = Study(quick=quick, seed=seed)
designs = {
    "The thesis, as printed": (np.array([2.33, 1.88, 2.17]) * mm, 1600),
    "Its method, on our machine": (study.optimum().tolerances, sum(study.settings.points)),
}
for name, found in {"`allocate`": free, "`allocate` with a cap": capped}.items():
    if found:
        designs[name] = np.array(list(found.tolerances.values())), found.calls
verdicts = {name: verdict(webcutter.problem(t)) for name, (t, _) in designs.items()}

pf, error = verdicts["`allocate` with a cap"]
assert capped.cost <= 1490 and pf <= 0.00105 + 3 * error


# %% tags=["remove-input"]
def percent(pf, error):
    return f"{100 * pf:.4f} ± {100 * error:.4f}"


def listed(lengths):
    return ", ".join(f"{length / mm:.2f}" for length in lengths)


table(
    ["Design", "$t$ (mm)", "Cost (1/m)", "Simulations", "True $p_f$ (%)"],
    [
        [name, listed(t), f"{np.sum(1 / t):,.0f}", f"{calls:,}", percent(*verdicts[name])]
        for name, (t, calls) in designs.items()
    ],
    "allocation-cutter",
    "Optima for a target of 0.1 %, each judged by our simulation, with the standard error of that verdict. "
    "The first row's tolerances and simulations are the thesis's.",
)
record = records.read("allocation")
spread = [
    np.transpose([run[1:] for run in record.data["runs"] if run[0] == max_calls])
    for max_calls in (None, 60)
]
say(
    "The first row is no fault of the thesis: it was found for the author's machine, and ours is a "
    "reconstruction. The second is the fair comparison: it is off by the errors of its classifier "
    "and its regression. "
    + " ".join(
        f"{label}, {len(cost)} seeds gave costs of {cost.min():,.0f} to {cost.max():,.0f} and a true $p_f$ "
        f"of {100 * pf.min():.4f} to {100 * pf.max():.4f} % (each ± {100 * error.max():.4f}), in "
        f"{calls.min():,.0f} to {calls.max():,.0f} simulations."
        for label, (cost, pf, error, calls, _) in zip(
            ["Without a cap", "With a cap of 60"], spread, strict=True
        )
    )
    + f" {record.provenance}"
)

# %% [markdown]
# The cap costs almost nothing here because the cutter's margins are smooth. That is an easier task than
# the thesis set itself, with only pass or fail to learn from.
#
# ## What reliability costs
#
# A target of 0.1 % is a choice. To make it well we need the price of the alternatives, so we allocate for a
# range of targets. The quadratic fit stands in for the simulation, which keeps each point to a fraction of
# a second. For comparison we also allocate for a workshop that makes the parts in the same way, but does
# not reject those outside the limits.

# %%
screened = quadratic(webcutter.problem((4 * mm, 4 * mm, 4 * mm)))
unscreened = screened.with_variables(
    {
        name: Dimension(part.nominal, part.tolerance, sigmas=2)
        for name, part in cutter.variables.items()
    }
)
targets = np.array([1e-1, 1e-3, 1e-7]) if quick else np.logspace(-1, -7, 7)
curves = {
    label: [allocate(problem, pf=pf, **options).cost for pf in targets]
    for label, problem in {"screened": screened, "not screened": unscreened}.items()
}
assert all(np.all(np.diff(costs) > 0) for costs in curves.values())

# %% tags=["hide-input"]
fig, ax = figure()
for label, costs in curves.items():
    ax.semilogx(targets, costs, marker="o", label=label)
ax.plot(
    capped.target, capped.cost, "*", color=INK, markersize=12, label="the optimum above"
)
ax.set(xlabel="target failure probability", ylabel="least cost (1/m)", ylim=(0, None))
ax.invert_xaxis()
ax.legend(loc="upper left")
show(
    fig,
    "allocation-cost",
    "The least cost against the target. With screened parts it levels off at the worst-case design, which "
    "never fails. Without screening it grows in proportion to β. The cost of the rejected parts is left out.",
    alt="Two rising curves of cost against a failure probability that falls from 0.1 to one in ten million. "
    "The lower one, for screened parts, flattens.",
)

# %% tags=["remove-input"]
rise = {
    label: 100 * (costs[-1] / np.interp(3, -np.log10(targets), costs) - 1)
    for label, costs in curves.items()
}
say(
    f"Going from one failure in a thousand to one in ten million costs {rise['screened']:.0f} % more with "
    f"screening, and {rise['not screened']:.0f} % more without. Such small numbers are only as good as the "
    "tails of the laws behind them, which measurements seldom reach."
)

# %% [markdown]
# ## Moving the nominal lengths
#
# So far the middle of the tolerances has stayed put, close to the limit state. [@arenbeck2007] proposes to
# optimise the nominal lengths too, and warns that they would drift without end through any side of the safe
# region that the classifier has not seen. We therefore state bounds: each nominal length may move by 3 mm.
# The limits of the machine stay as they are.
#
# The problem nests. For given nominal lengths, `allocate` returns the least cost. An outer search, which
# needs no derivatives, moves the lengths to lower it.

# %%
roomy = quadratic(webcutter.problem((7 * mm, 7 * mm, 9 * mm)))
tried = []


def shifted(problem, shifts, tolerances):
    return problem.with_variables(
        {
            name: Dimension(
                part.nominal + shift * mm, tolerances[name], sigmas=2, screened=True
            )
            for (name, part), shift in zip(cutter.variables.items(), shifts, strict=True)
        }
    )


def least_cost(shifts):
    try:
        found = allocate(shifted(roomy, shifts, capped.tolerances), beta=3.09, **options)
    except ValueError:  # no tolerances reach the target from these nominal lengths
        return np.inf
    tried.append((shifts.copy(), found))
    return found.cost


effort = {"maxfev": 7 if quick else 25, "initial_tr_radius": 1.5, "final_tr_radius": 0.1}
minimize(least_cost, np.zeros(3), method="COBYQA", bounds=[(-3, 3)] * 3, options=effort)
shifts, moved = min(tried, key=lambda pair: pair[1].cost)
moved_verdict = verdict(shifted(cutter, shifts, moved.tolerances))
assert moved.cost < capped.cost

# %% tags=["remove-input"]
table(
    ["Nominal lengths", "Moved by (mm)", "$t$ (mm)", "Cost (1/m)", "True $p_f$ (%)"],
    [
        [
            label,
            listed(by * mm),
            listed(found.tolerances.values()),
            f"{found.cost:,.0f}",
            percent(*judged),
        ]
        for label, by, found, judged in [
            ("as drawn", np.zeros(3), capped, verdicts["`allocate` with a cap"]),
            ("optimised", shifts, moved, moved_verdict),
        ]
    ],
    "allocation-nominal",
    "The cheapest cutter with fixed and with free nominal lengths, both judged by the simulation.",
)
say(
    f"Moving the nominal lengths saves {100 * (1 - moved.cost / capped.cost):.0f} % of the cost, far more "
    "than any refinement of the tolerances did. A shorter crank and a longer rocker relieve the rocker's "
    "stress. So does a shorter coupler, but that brings the blades closer to striking. The saving is this "
    "large because our reconstruction's stress limit lies so close to the nominal stress."
)

# %% [markdown]
# ## Twelve dimensions
#
# A real drawing has more than three tolerances. We now free the two ground pivots (`qx`, `qy`, `ox`, `oy`),
# the place of edge C (`cx`, `cy`), the length of the other blade (`bd`), and the `width` and `height` of the
# beams' section.
#
# The limits must be restated. The rocker's lies 0.005 % above its nominal stress, which an error of one
# micrometre in the height would use up. We give all five beams 120 MPa, about 4 % above the largest nominal
# stress, and keep the rules for impact and gap. The analysis starts from a common habit: ±1 mm on everything.

# %%
machine = webcutter.Machine(stress_limit=120e6, rocker_stress_limit=120e6)
names = [name for name in machine.dimensions if name != "bd_angle"]
large = webcutter.problem(dict.fromkeys(names, 1 * mm), machine=machine)
analysis = monte_carlo(large, 2_000 if quick else 20_000, rng=seed, progress=False)
analysis

# %% [markdown]
# Few of the twelve drive the failures, so the allocation should tighten those and loosen the rest. We allow
# 0.01 to 3 mm, and allocate on a quadratic fit. For a baseline we want the loosest *equal* tolerances that
# meet the same target. A root finder gives those.

# %%
stand_in = quadratic(large.with_tolerances(dict.fromkeys(names, 1.5 * mm)), n=1000)
options["bounds"] = dict.fromkeys(names, (0.01 * mm, 3 * mm))
best = allocate(stand_in, beta=3.09, **options)


def excess(t):
    trial = stand_in.with_tolerances(dict.fromkeys(names, t))
    return (
        monte_carlo(trial, 30_000 if quick else 500_000, rng=seed, progress=False).pf
        - best.target
    )


equal = brentq(excess, 0.3 * mm, 1 * mm, xtol=0.002 * mm)
plans = {"equal": dict.fromkeys(names, equal), "allocated": best.tolerances}
judged = {label: verdict(large.with_tolerances(t)) for label, t in plans.items()}
assert best.cost < len(names) / equal
assert judged["allocated"][0] < 0.00105 + 4 * judged["allocated"][1]

# %% tags=["hide-input"]
fig, (left, right) = figure(1, 2, height=3.8, sharey=True)
order = sorted(names, key=best.tolerances.get)
start = np.zeros(len(order))
for event, colour in zip(["impact", "stress3"], PALETTE[1:3], strict=True):
    share = np.array([100 * analysis.drivers[event][name] for name in order])
    left.barh(order, share, left=start, color=colour, label=event)
    start += share
left.set(xlabel="share in the event (%)")
left.legend(loc="lower right")
right.barh(order, [best.tolerances[name] / mm for name in order], color=PALETTE[0])
right.axvline(equal / mm, color=INK, linestyle="--", label="equal")
right.set(xlabel="allocated tolerance (mm)")
right.legend(loc="upper right")
right.invert_yaxis()
show(
    fig,
    "allocation-twelve",
    "Left: which dimensions drive impact and the rocker's fracture at ±1 mm. Right: the allocation "
    "tightens those, and lets the dimensions that hardly matter go to their bound.",
    alt="Two bar charts over twelve dimensions. Long bars on the left go with short bars on the right.",
)

# %% tags=["remove-input"]
say(
    f"Equal tolerances of {equal / mm:.2f} mm cost {len(names) / equal:,.0f} per metre, and the simulation "
    f"gives them a $p_f$ of {percent(*judged['equal'])} %. The allocation costs {best.cost:,.0f}, or "
    f"{100 * (1 - best.cost * equal / len(names)):.0f} % less, at {percent(*judged['allocated'])} %. "
    "The thesis's way would not reach this far. Its 3,200 tolerance sets come to about 15 along each of "
    "three axes, and the same density in twelve dimensions takes $10^{14}$."
)

# %% [markdown]
# ## Exercises
#
# ### Exercise 1
#
# Show that at Lagrange's optimum each part's share of the cost equals its share of the variance of $g$.
# Check it on the result of `allocate`.

# %% [markdown] tags=["solution"]
# Multiply the condition by $t_i$: it says $c_i/t_i = 2\alpha a_i^2 t_i^2$. Each part's cost is the same
# multiple of its variance, so the shares agree.

# %% tags=["solution"]
t = np.array(list(result.tolerances.values()))
of_cost, of_variance = c / t / result.cost, (a * t) ** 2 / np.sum((a * t) ** 2)
assert np.allclose(of_cost, of_variance, atol=0.02)
print(of_cost.round(3), of_variance.round(3))

# %% [markdown]
# ### Exercise 2
#
# A workshop quotes by process, not by formula. Grinding holds any tolerance down to 0.01 mm and costs 6,
# turning 0.05 mm for 3, milling 0.1 mm for 2, and sawing 0.2 mm for 1, each times the part's $c_i$. Find the
# cheapest processes for the stack. Why does the result not use up the target?

# %% tags=["solution"]
grades, prices = [0.01, 0.05, 0.1, 0.2], np.array([6, 3, 2, 1])


def quote(**t):
    return c @ prices[np.searchsorted(grades, list(t.values()), side="right") - 1]


quoted = allocate(
    stack, beta=3.09, bounds=dict.fromkeys(parts, (0.01, 1)), cost=quote, rng=seed
)
exact = ndtr(-3 * 0.3 / np.linalg.norm(a * list(quoted.tolerances.values())))
assert exact <= 1.02 * quoted.target
print(dict(quoted.tolerances), f"cost {quoted.cost:.0f}, pf {exact:.2g}")

# %% [markdown] tags=["solution"]
# Between two grades a looser tolerance saves nothing, and every cheaper choice would miss the target.

# %% [markdown]
# ### Exercise 3 (homework)
#
# A failed cutter has a price too. Add it, times $p_f$, to each point of [the cost curve](#allocation-cost),
# and find the target with the least total for prices of $10^4$, $10^5$ and $10^6$ in the units of the cost.
# Screening at $2\sigma$ rejects 4.6 % of the parts. How dear must a rejected part be before it is cheaper
# not to screen?
