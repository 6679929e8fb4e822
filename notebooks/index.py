# %% [markdown]
# # Tolerance design
#
# **How loosely may the links of this machine be made, before more than one machine in a thousand fails?**

# %% tags=["parameters", "remove-input"]
quick = False
seed = 0

# %% tags=["remove-input"]
from tolerance.studies import Study
from tolerance_book import figure, say, show, table
from tolerance_book.cutter import draw_cutter

fig, ax = figure(height=3.8)
draw_cutter(ax)
show(
    fig,
    "index-cutter",
    "A web cutter. The crank QA turns once a second, and the edges C and D close on a moving web. If a link is "
    "a little off, the blades strike, or miss the cut, or a beam breaks.",
    alt="A four-bar linkage of crank, coupler and rocker, with two blades that meet like a pair of shears.",
)

# %% tags=["remove-input"]
study = Study(quick=quick, seed=seed)
optimum, check = study.optimum(), study.simulation_check()

say(
    "Tight tolerances cost money, so we want the loosest that will do. **The answer is about 2 mm on each link.**"
)
links = ("Crank QA, 100 mm", "Coupler AB, 700 mm", "Rocker OB, 1,000 mm")
printed = (2.33, 1.88, 2.17)
table(
    ["Link", "This build (mm)", "The thesis (mm)"],
    [
        (link, f"±{1e3 * t:.2f}", f"±{p}")
        for link, t, p in zip(links, optimum.tolerances, printed, strict=True)
    ],
)
low, high = check.interval()
verdict = (
    "That meets the target"
    if high < 1e-3
    else "That misses the target"
    if low > 1e-3
    else "That is on target"
)
say(
    f"Built to our tolerances, {1000 * check.pf:.2f} ± {1000 * check.error:.2f} machines in a thousand fail, by the "
    f"simulation's own verdict. {verdict}, but the chain only lands near it, and on which side depends on the seed. "
    "[The last chapter](allocation.ipynb) shows how to hit it."
)

# %% [markdown]
# The question and the method are those of [@arenbeck2007]. The thesis never prints its machine, so ours is
# [a reconstruction](mechanism.ipynb), and the two columns need not agree.
#
# ## The way to the answer
#
# 1. [Simulate](mechanism.ipynb) one machine through a turn, to see whether it works.
# 2. [Train a classifier](classifier.ipynb) on 1,600 simulations, to stand in for the simulation.
# 3. [Build 100,000 machines at random](comparison.ipynb), and count those that fail.
# 4. [Fit a smooth function](regression.ipynb) to the reliability of 3,200 sets of tolerances.
# 5. [Minimise the cost](optimum.ipynb) along that function.
#
# The book teaches every link of this chain, [starting from a die](monte_carlo.ipynb). It then
# [sets each published number beside ours](ledger.ipynb), takes the method to [your own parts](own_parts.ipynb),
# and goes [beyond the thesis](refinements.ipynb). Every figure is drawn by code that you can download and run.
