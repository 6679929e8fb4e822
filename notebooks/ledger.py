# %% [markdown]
# # The ledger
#
# A book that follows other people's work should say where it agrees with them and where it does not. This
# page sets each number that the three sources report beside the one that this build computed. The same rows
# come from the command `tolerance reproduce`.

# %% tags=["parameters"]
quick = False
seed = 0

# %%
from collections import Counter

from tolerance.studies import Study, format_values, ledger_rows
from tolerance_book import say, table

# %%
rows = ledger_rows(Study(quick=quick, seed=seed))

# %% [markdown]
# ## How to read it
#
# Agreement does not always mean the same thing, so each row has one of four kinds.
#
# - **Exact.** The source states all the inputs. Our number must match to the printed digits, or within its
#   sampling error, and a test holds it to that.
# - **Calibrated.** [@arenbeck2007] does not print the constants of his machine, and we fitted one of
#   [ours](mechanism.ipynb) to this number. Agreement proves nothing.
# - **Compared.** The number depends on our reconstruction, on chance or on the computer. No constant was
#   fitted to it. But the reconstruction was chosen with the thesis's results in view, so only the counts of
#   support vectors are a blind comparison.
# - **Erratum.** The source is wrong, or at odds with itself. The row shows both values.
#
# Values are in SI units, and percentages are written as fractions. A ± is one standard error of sampling, for
# the classifier and the regression of this build. It leaves out the larger [spread between
# seeds](optimum.ipynb).

# %% tags=["remove-input"]
kinds = ", ".join(
    f"{n} {kind}" for kind, n in Counter(row.kind for row in rows).most_common()
)
sizes = (
    "quick sizes. Its classifier and regression are coarser than the thesis's, and its counts are scaled "
    "up to the thesis's numbers of trials"
    if quick
    else "the full sizes of the sources"
)
say(f"There are {len(rows)} rows: {kinds}. This build used seed {seed} and {sizes}.")


# %% tags=["hide-input"]
shown = []


def section(*prefixes):
    """A table of the rows whose names begin so, and their notes."""
    chosen = [row for row in rows if row.id.startswith(prefixes) and row not in shown]
    shown.extend(chosen)
    table(
        ["Row", "Printed", "Ours"],
        [(f"`{row.id}` (*{row.kind}*)", *format_values(row)) for row in chosen],
    )
    if notes := [f"- `{row.id}`: {row.note}" for row in chosen if row.note]:
        say("\n".join(notes))


# %% [markdown]
# ## Arenbeck
#
# ### The worked examples
#
# The [dual example](duality.ipynb), and the error of a [Monte Carlo estimate](monte_carlo.ipynb) at 95 %
# confidence.

# %% tags=["remove-input"]
section("dual.", "mcs.relative_error")

# %% [markdown]
# ### The training box
#
# Failures among 100,000 uniform cutters in the box, and the size of each step's
# [classifier](classifier.ipynb).

# %% tags=["remove-input"]
section("box.", "svc.support_vectors")

# %% [markdown]
# ### The comparison
#
# The [same 100,000 trials](comparison.ipynb) at $t = (1, 2, 4)$ mm, judged by the simulation (mcs) and by the
# classifier (svc).

# %% tags=["remove-input"]
section("mcs.", "svc.")

# %% [markdown]
# ### Time
#
# These rows change from run to run. Every other row is fixed by the seed, on any number of threads.

# %% tags=["remove-input"]
section("time.")

# %% [markdown]
# ### The regression
#
# The [fit of β](regression.ipynb) to 3,200 tolerance sets, tested on 64,000 more.

# %% tags=["remove-input"]
section("svr.")

# %% [markdown]
# ### The optimum
#
# The [cheapest tolerances](optimum.ipynb) for β = 3.09.

# %% tags=["remove-input"]
section("sqp.")

# %% [markdown]
# The thesis has two more slips that make no row. Its section 3.4 calls $t/2$ the variance of a length, where
# it means the standard deviation. And it trusts its regression only up to β = 3, but optimises at 3.09.
#
# ## Osorio Oviedo
#
# The three examples of the [margin method](margin_method.ipynb) in [@osorio2022], with the author's own
# seeds. They match digit for digit, which shows that we run the same computation. That chapter shows what
# other seeds give.

# %% tags=["remove-input"]
section("osorio.")

# %% [markdown]
# ## Arnst
#
# The [die](monte_carlo.ipynb) and the [clamped beam](propagation.ipynb) of [@arnst2017].

# %% tags=["remove-input"]
section("arnst.")
assert len(shown) == len(rows)

# %% [markdown]
# ## Run it yourself
#
# ```bash
# tolerance reproduce
# tolerance reproduce --quick --seed 3
# tolerance reproduce --set beta=2.5
# tolerance reproduce --json ledger.json
# ```
#
# `--set` changes a constant of the machine or a setting of the study, in SI units, and may be given several
# times. A list is written with commas, as in `--set tolerances=0.001,0.002,0.003`. The names are the fields
# of `webcutter.Machine` and of `studies.Settings`. The three calibrated limits do not follow such a change:
# with a larger cutting force every rocker breaks, and the command says that there is nothing to classify.
#
# `--json` writes a list with one entry for each row: its `id`, its `kind`, and the values `published`,
# `reproduced` and `error`. A value is a number, a list or null.
#
# Finished stages are kept in your cache folder, or in the folder that `TOLERANCE_CACHE` names. An entry
# belongs to its settings, its seed, the package's source and the versions of its dependencies, and is
# computed again if any of them changes or if the file is damaged. You may delete the folder at any time.
