# %% [markdown]
# # Active learning
#
# [@arenbeck2007] spends 1,600 simulations on a classifier that still misses 13.8 % of the failures. Each
# simulation works out five stresses and a gap, and the classifier keeps one bit of all that: pass or fail.
# How few simulations would do if we kept the numbers, and chose each geometry for what it can still teach us?
#
# > **What you will learn**
# >
# > - how a Gaussian process predicts a margin, and how sure it is
# > - how that doubt chooses the next call, and says when to stop
# > - why a confident surrogate can miss a whole failure region
# > - what a margin is worth, against a bare pass or fail

# %% tags=["parameters"]
quick = False
seed = 0

# %%
import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from tolerance import Problem, active_learning
from tolerance.studies import Study
from tolerance_book import (
    FAILED,
    GREY,
    INK,
    LIGHT,
    PALETTE,
    figure,
    records,
    say,
    show,
    table,
)
from tolerance_book.classes import draw_classes

# %% [markdown]
# ## A curve that knows its doubt
#
# Suppose we have called the model at a few points $u^{(1)}, \dots, u^{(n)}$ of
# [standard normal space](sampling.ipynb), and hold its margins $g_1, \dots, g_n$. Many smooth curves pass
# through them. They agree near the calls and part company in between. A *Gaussian process* makes this
# precise. Before any call, it takes the margins at any set of points to be jointly normal, with mean zero, a
# standard deviation $s$ and the correlation
#
# $$
# k(u, u') = \exp\left(-\frac{\lVert u - u' \rVert^2}{2 \ell^2}\right).
# $$
#
# Points much nearer than the length $\ell$ have almost the same margin, and distant ones are unrelated. A
# joint normal stays normal when we learn some of its entries. With the matrix $K_{ij} = k(u^{(i)}, u^{(j)})$
# and the vector $k_i = k(u, u^{(i)})$, the margin at a new point $u$ has the mean and variance
#
# $$
# \begin{aligned}
# \mu(u) &= k^\top K^{-1} g, \\
# \sigma^2(u) &= s^2 \left(1 - k^\top K^{-1} k\right).
# \end{aligned}
# $$
#
# The mean is a weighted sum of kernels, like the decision of a
# [support vector machine](support_vectors.ipynb). The variance is new.
# [Maximum likelihood](propagation.ipynb) gives $s^2 = g^\top K^{-1} g / n$.


# %%
def predict(u, seen, g, length):
    """The mean and the standard deviation of the margin at the rows of u."""

    def kernel(a, b):
        return np.exp(-cdist(a, b, "sqeuclidean") / (2 * length**2))

    # the small diagonal keeps K invertible
    K = kernel(seen, seen) + 1e-9 * np.eye(len(seen))
    k, weights = kernel(u, seen), np.linalg.solve(K, g)
    explained = np.sum(k * np.linalg.solve(K, k.T).T, axis=1)
    return k @ weights, np.sqrt(g @ weights / len(g) * np.maximum(1 - explained, 1e-12))


# %% [markdown]
# ## Where to call next
#
# A failure probability needs only the sign of the margin. The process has the wrong sign at $u$ with
# probability $\Phi(-U)$, where
#
# $$
# U(u) = \frac{\lvert \mu(u) \rvert}{\sigma(u)}.
# $$
#
# So take a pool of candidates, call the model at the one of smallest $U$, and repeat until $U \ge 2$ for all
# of them. With a Monte Carlo sample for the pool, this rule is known as AK-MCS: active learning with Kriging,
# another name for the process, and Monte Carlo simulation. It is [the margin method](margin_method.ipynb)
# with a doubt that shrinks where the calls are.


# %%
def least_sure_first(margin, pool, seen, length, most=40):
    """The points called, once the sign is sure on the whole pool or there are `most` of them."""
    while len(seen) < most:
        mean, std = predict(pool, seen, margin(*seen.T), length)
        sureness = np.abs(mean) / std
        if sureness.min() >= 2:
            break
        seen = np.vstack([seen, pool[sureness.argmin()]])
    return seen


def wavy(u):
    return 1.6 - 0.5 * u + 0.7 * np.sin(1.5 * u) - 0.05 * u**2


line = np.linspace(-4, 4, 401)[:, None]
first = np.array([[-3.5], [-1.0], [0.5], [4.0]])
last = least_sure_first(wavy, line, first, length=1.5)
assert np.all((predict(line, last, wavy(*last.T), 1.5)[0] > 0) == (wavy(*line.T) > 0))

# %% tags=["hide-input"]
fig, axes = figure(1, 2, height=2.9, sharey=True)
for ax, seen in zip(axes, (first, last), strict=True):
    mean, std = predict(line, seen, wavy(*seen.T), 1.5)
    ax.fill_between(
        line[:, 0], mean - 2 * std, mean + 2 * std, color=LIGHT, label=r"$\mu \pm 2\sigma$"
    )
    ax.axhline(0, color=GREY, linewidth=0.7)
    ax.plot(line, mean, color=PALETTE[0], label=r"$\mu$")
    ax.plot(line, wavy(line), ":", color=INK, linewidth=1.2, label="true margin")
    draw_classes(ax, np.column_stack([seen, wavy(seen)]), wavy(*seen.T) > 0, size=30)
    ax.set(xlabel="$u$", title=f"{len(seen)} calls")
axes[0].set_ylabel("margin $g$")
axes[0].legend(
    *(part[:3] for part in axes[0].get_legend_handles_labels()), loc="lower left"
)
show(
    fig,
    "active-learning-process",
    "A Gaussian process at the start, and when the rule stops. The band pinches at each call. It may stay "
    "wide where it is clear of zero, because there the sign is not in doubt.",
    alt="Two plots of a wavy curve with a grey band around an estimate. In the second the band is narrow "
    "where the curve crosses zero.",
)

# %% [markdown]
# ## The region that nobody looked at
#
# The rule has a dangerous fault: $\sigma$ is only the process's opinion, formed on the calls so far. Take an
# assembly with two ways to fail, whose model reports the smaller of two margins. Near the middle the first is
# always the smaller, so nothing hints at the second.

# %%
normals = {"u1": stats.norm(), "u2": stats.norm()}


def hidden(u1, u2):
    return np.minimum(0.1 * (3 - u1), 3 + u1)


hidden_pf = 2 * stats.norm.cdf(-3)

steps = np.linspace(-3.95, 3.95, 80)
grid = np.array(np.meshgrid(steps, steps)).reshape(2, -1).T
cells = stats.norm.pdf(grid).prod(axis=1) * 0.1**2  # the probability of each grid cell
near_middle = np.array([[0.0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
plain = least_sure_first(hidden, grid, near_middle, length=5)
plain_pf = cells @ (predict(grid, plain, hidden(*plain.T), 5)[0] <= 0)

wary = active_learning(Problem(normals, hidden), max_calls=50, rng=seed, progress=False)
assert plain_pf < 0.6 * hidden_pf and abs(wary.pf / hidden_pf - 1) < 0.1


# %% tags=["hide-input"]
def draw_calls(ax, margin, seen, predicted):
    """The true failure regions, the predicted limit state and the calls."""
    u1, u2 = np.meshgrid(*[np.linspace(-5, 5, 120)] * 2)
    ax.contourf(u1, u2, margin(u1, u2), [-99, 0], colors=[FAILED], alpha=0.12)
    surface = predicted(np.column_stack([u1.ravel(), u2.ravel()])).reshape(u1.shape)
    ax.contour(u1, u2, surface, [0], colors=INK, linewidths=1)
    draw_classes(ax, seen, margin(*seen.T) > 0)
    ax.set(xlabel="$u_1$", ylabel="$u_2$", xlim=(-5, 5), ylim=(-5, 5), aspect="equal")


fig, (left, right) = figure(1, 2, height=3.4)
draw_calls(left, hidden, plain, lambda u: predict(u, plain, hidden(*plain.T), 5)[0])
draw_calls(
    right, hidden, wary.surrogate.calls.x, lambda u: wary.surrogate.margins(u)["failure"]
)
left.set_title("smallest $U$ alone")
right.set_title("with a wide start and probes")
show(
    fig,
    "active-learning-hidden",
    "Two failure regions (tinted), the calls, and the predicted limit state (black). The plain rule stops "
    f"after {len(plain)} calls, sure of itself, with {100 * plain_pf / hidden_pf:.0f} % of the true "
    f"probability. The library takes {wary.calls} calls and finds {100 * wary.pf / hidden_pf:.0f} %.",
    alt="Two maps with a tinted strip at each side. In the first, only the right strip has a black border. "
    "In the second, both have, and calls are scattered over the whole map.",
)

# %% [markdown]
# No rule that trusts the surrogate can mend this, so `active_learning` spends some calls in distrust. It
# differs from the plain rule in five ways.
#
# 1. **It starts wide and keeps probing.** The first calls lie nearly four standard deviations out. Later
#    *probes* go as far as possible from all earlier calls, out to where a failure region would hold 1 % of
#    $p_f$. Some look behind the known failures, where the assembly may work again.
# 2. **It asks what a call would settle.** A call at one point shrinks $\sigma$ at another by the factor
#    $\sqrt{1 - \rho^2}$, where $\rho$ is the correlation of their predictions. Each candidate is scored by
#    how much doubt $\Phi(-U)$ it would remove from all the others, weighted by their probability. So the
#    calls spread along the limit state, also within a batch.
# 3. **It learns the kernel.** Maximum likelihood, held back a little from extreme values, chooses the lengths
#    and a rotation of the inputs, the share of a rougher kernel for kinks, and how far to compress large
#    margins. The doubt grows where neighbouring calls predict each other badly.
# 4. **It samples where the failures are.** The pool comes from a mixture of normals that follows the
#    predicted failures, with [importance weights](sampling.ipynb). A probability of $10^{-7}$ then needs no
#    larger a pool.
# 5. **It stops on the answer.** Moving all predictions by $\pm 1.96\sigma$ gives a band for $p_f$.
#    Learning ends when that band is within 1.5 % and the probes are done. The reported interval adds the
#    error of the integration, and 1 % for regions too small to be probed.
#
# ## Four separate regions
#
# The [four-branch system](design_point.ipynb), on which FORM failed, is the usual test. One integral gives
# its true failure probability.


# %%
def four_branch(u1, u2):
    curved = 3 + 0.1 * (u1 - u2) ** 2 - np.abs(u1 + u2) / np.sqrt(2)
    return np.minimum(curved, 6 / np.sqrt(2) - np.abs(u1 - u2))


branches = Problem(normals, four_branch)
curved_pf = stats.norm.expect(lambda w: stats.norm.cdf(-3 - 0.2 * w**2), lb=-3, ub=3)
branches_pf = 2 * stats.norm.cdf(-3) + 2 * curved_pf
estimate = active_learning(branches, max_calls=60, rng=seed, progress=False)
assert abs(estimate.pf / branches_pf - 1) < 0.05
estimate

# %% tags=["hide-input"]
fig, (left, right) = figure(1, 2, height=3.2)
draw_calls(
    left,
    four_branch,
    estimate.surrogate.calls.x,
    lambda u: estimate.surrogate.margins(u)["failure"],
)
calls, pf, low, high = np.array(estimate.surrogate.history).T
right.fill_between(
    calls, low / branches_pf, high / branches_pf, color=LIGHT, label="95 % band"
)
right.axhline(1, color=INK, linestyle=":", linewidth=1)
right.plot(calls, pf / branches_pf, color=PALETTE[0], label="estimate")
right.set(xlabel="calls", ylabel="estimate / true $p_f$", ylim=(0, 2))
right.legend(loc="lower right")
show(
    fig,
    "active-learning-branches",
    "Most calls line the four branches where they come nearest the middle, and so matter most. The "
    "corners are left rough. The band closes on the true probability as the calls come in.",
    alt="A diamond-shaped safe region with calls along its four sides, and a plot of an estimate that "
    "settles at one inside a narrowing band.",
)

# %% [markdown]
# ## When the budget is too small
#
# With a quarter of those calls, the result admits that it has not converged, and its interval is wide. Quote
# the interval then, and not the estimate.

# %%
hurried = active_learning(branches, max_calls=15, rng=seed, progress=False)
assert not hurried.converged
hurried

# %% [markdown]
# ## The web cutter, beside the thesis
#
# We return to [the thesis's comparison](comparison.ipynb), at $t = (1, 2, 4)$ mm. The cutter has seven
# failure events, and each gets a process of its own, so metres and pascals never meet.

# %%
study = Study(quick=quick, seed=seed)
cutter = study.problem(study.settings.tolerances)
from_margins = active_learning(cutter, max_calls=32, rng=seed, progress=False)
from_margins

# %% [markdown]
# That is not a fair race. **The cutter's margins are smooth, nearly quadratic over these tolerances, and so a
# far easier task than the thesis's labels.** One margin says how far away the limit state is. One label says
# only on which side it lies.
#
# So we also hide the margins. With `fails=`, the surrogate is a support vector classifier with a hard margin.
# Its doubt is that of a Gaussian process that knows each call's decision only roughly, and the rest of the
# method is the same.


# %%
def fails(x1, x2, x3):
    return cutter.evaluate(np.column_stack([x1, x2, x3])).failed


labelled = Problem(cutter.variables, fails=fails)
from_labels = active_learning(
    labelled, max_calls=100 if quick else 400, rng=seed, progress=False
)

# %% tags=["hide-input"]
trials, training = study.comparison(), study.training()
failures = trials.failed.sum()


def verdicts(predicted):
    found = (predicted & trials.failed).sum()
    error = f"{100 * (predicted.sum() / failures - 1):+.1f} %".replace("-", "−")
    return [f"{100 * found / failures:.1f} %", error]


table(
    ["Surrogate", "Simulations", "Failures found", "Error of $p_f$"],
    [
        ["The thesis, as printed", 1600, "86.2 %", "−13.5 %"],
        [
            "The thesis's way, this build",
            sum(study.settings.points),
            *verdicts(trials.predicted),
        ],
        [
            "Active, pass or fail",
            from_labels.calls,
            *verdicts(from_labels.surrogate.failed(trials.x)),
        ],
        [
            "Active, margins",
            from_margins.calls,
            *verdicts(from_margins.surrogate.failed(trials.x)),
        ],
    ],
    "active-learning-cutter",
    f"The last three rows judge the same {len(trials.x):,} machines, of which {failures:,} fail in the "
    "simulation.",
)


# %% tags=["hide-input"]
def misjudged(predicted):
    return 100 * np.sum(predicted != trials.failed) / failures


def errors(problem, budgets, final):
    runs = [
        active_learning(problem, max_calls=n, rng=seed, progress=False) for n in budgets
    ] + [final]
    return [run.calls for run in runs], [
        misjudged(run.surrogate.failed(trials.x)) for run in runs
    ]


stepwise = (
    np.cumsum(study.settings.points),
    [misjudged(c.fails(trials.x)) for c in training.classifiers],
)
fig, ax = figure(height=3.2)
ax.plot(
    *errors(cutter, [] if quick else [6, 9, 14], from_margins),
    "o-",
    label="active, margins",
)
ax.plot(
    *errors(labelled, [] if quick else [25, 50, 100, 200], from_labels),
    "s-",
    label="active, pass or fail",
)
ax.plot(*stepwise, "^-", label="the thesis's steps")
ax.set_yscale("symlog", linthresh=1)
ax.set(
    xscale="log",
    xlabel="simulations",
    ylabel="misjudged, % of the failures",
    ylim=(-0.1, None),
)
ax.yaxis.set_major_formatter("{x:g}")
ax.xaxis.set_major_formatter("{x:g}")
ax.grid()
fig.legend(loc="outside upper center", ncols=3)
show(
    fig,
    "active-learning-error",
    "Error against calls. Missed failures and false alarms both count, so they cannot cancel. Each active "
    "point is a run with its own budget.",
    alt="Three series of errors on logarithmic axes: margins at tens of simulations, pass or fail at "
    "hundreds, and the thesis's steps furthest to the right.",
)

# %% [markdown]
# The thesis's classifier has the larger job: it must serve every tolerance in its training box, while ours
# learns the limit state only where these tolerances put their probability.
# [Allocation](allocation.ipynb) carries the calls along as the tolerances change.
#
# ## Many problems, many seeds
#
# One run proves little. The table gives medians over ten seeds, with default settings but for `max_calls`.
# Below Osorio's rows, those named RP come from the otbenchmark collection and the others from UQTestFuns. The
# last column is from the reliability library OpenTURNS.

# %% tags=["remove-input"]
record = records.read("active")
rows, pooled = record.data["rows"], record.data["pooled"]


def percent(share, digits=1):
    return f"{100 * share:.{digits}f} %"


def name(row):
    return row["name"].replace("_", " ")


def probability(row):
    mantissa, exponent = f"{row['pf']:.1e}".split("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$"


def peer(row):
    return f"{row['peer']['calls']}, {percent(row['peer']['error'])}" if row["peer"] else ""


table(
    ["Problem", "$p_f$", "Calls / cap", "Error", "AK-MCS: calls, error"],
    [
        [
            name(r),
            probability(r),
            f"{r['calls']:.0f} / {r['max_calls']}",
            percent(r["error"], 2),
            peer(r),
        ]
        for r in rows
        if r["group"] == "target"
    ],
    "active-learning-record",
    "Beside OpenTURNS's AK-MCS, where a pool of 100,000 samples or fewer holds 150 failures. That column "
    "has one seed, and its error includes the pool's, typically up to 8 %. On the cutter it was given the "
    "one event that fails.",
)
target = pooled["target"]
cutters = [r for r in rows if "sensitivity" in r]
by_margins = min(r["sensitivity"] for r in cutters if "pass or fail" not in r["name"])
by_labels = min(r["sensitivity"] for r in cutters if "pass or fail" in r["name"])
say(
    f"On the cutter the median sensitivity is {percent(by_margins)} from margins at worst, and "
    f"{percent(by_labels)} from pass or fail. Of all {target['runs']} intervals, "
    f"{target['covered']} hold the true value. The {target['converged']} runs that converged have a median "
    f"half-width of {percent(target['half_width'])}."
)

# %% [markdown]
# On the easiest problems AK-MCS stops sooner, because it pays for no probes.
#
# Those margins are mostly kind. We wrote a second set with kinks, jumps, ripples and hidden regions, after
# benchmarks of the literature, and computed their references ourselves. Part of it served to develop the
# method. The rest was held out until the method was fixed.

# %% tags=["remove-input"]
hard = [r for r in rows if r["group"] != "target"]
table(
    ["Set", "Problems", "Within 5 %", "Intervals that hold"],
    [
        [
            group.capitalize(),
            sum(r["group"] == group for r in hard),
            sum(r["group"] == group and r["error"] <= 0.05 for r in hard),
            f"{pooled[group]['covered']} of {pooled[group]['runs']}",
        ]
        for group in ("development", "held out")
    ],
    "active-learning-hard",
    "Harder problems, at 300 calls or fewer, by the median of three seeds.",
)
worst = sorted(hard, key=lambda r: -r["error"])[:3]
listed = "; ".join(f"{name(r)}, {percent(r['error'])}" for r in worst)
say(f"The largest errors are: {listed}. {record.provenance}")

# %% [markdown]
# The limits are those of any smooth surrogate. A jump in the margin, as in RP77, or a pole, as in Osorio's
# beam, uses the whole budget and leaves a wide interval. "Sixteen faces" is the smallest of sixteen margins
# in eight variables, and one process cannot follow so many kinks: give such margins as separate events. No
# interval can allow for a small failure region that no call came near. With dozens of variables, use
# [subset simulation](rare_events.ipynb).
#
# ## Exercises
#
# ### Exercise 1
#
# A process has a single call, with the margin $g_1$. Show that its doubt at the distance $r$ from that call
# is $\sigma = \lvert g_1 \rvert \sqrt{1 - \exp(-r^2/\ell^2)}$, and check this with `predict`. What is $U$ far
# away?

# %% [markdown] tags=["solution"]
# Here $K = 1$, $s^2 = g_1^2$ and $k = \exp(-r^2 / 2\ell^2)$, so $\sigma^2 = g_1^2 (1 - k^2)$. The mean
# $k g_1$ fades to zero, and so does $U$: far from its calls, this process has no opinion on the sign.

# %% tags=["solution"]
r = np.array([0.5, 1.0, 3.0])
_, std = predict(r[:, None], np.zeros((1, 1)), np.array([2.0]), length=1.5)
assert np.allclose(std, 2 * np.sqrt(1 - np.exp(-(r**2) / 1.5**2)))
print(std)

# %% [markdown]
# ### Exercise 2
#
# The four-branch margin is the smallest of four smooth ones. Return those as four events, and allow half the
# calls. What happens to the interval, and why?

# %% [markdown] tags=["solution"]
# It stays narrow. Each margin is now a plane or a parabola, which a process learns from a few
# calls, and every call informs all four. Their minimum had kinks, and showed one branch at a time.


# %% tags=["solution"]
def four_events(u1, u2):
    bowl, along, across = 3 + 0.1 * (u1 - u2) ** 2, (u1 + u2) / np.sqrt(2), u1 - u2
    side = 6 / np.sqrt(2)
    return {"a": bowl - along, "b": bowl + along, "c": side - across, "d": side + across}


apart = active_learning(
    Problem(normals, four_events), max_calls=30, rng=seed, progress=False
)
for label, result in [("one margin", estimate), ("four events", apart)]:
    low, high = np.array(result.interval()) / branches_pf
    print(
        f"{label}: {result.calls} calls, interval {low:.3f} to {high:.3f} of the true value"
    )

# %% [markdown]
# ### Exercise 3 (homework)
#
# Your model takes an hour, and you may run eight at once. Run the four-branch system with `batch` equal to
# 1, 4 and 8, over five seeds and several budgets. Plot the median error against calls, and then against
# hours. What does a batch cost, and what does it save?
