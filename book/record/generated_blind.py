"""Active learning on 300 more generated problems, which played no part in its development.

It takes about ten minutes.
"""

import warnings

from generated_active import solve, summary

from tolerance_book import records

SEEDS = range(5000, 5300)


def main() -> None:
    warnings.filterwarnings("ignore", "Active learning has not converged")  # the record counts these
    records.write("generated_blind", summary([solve(seed) for seed in SEEDS]), seeds=SEEDS)


if __name__ == "__main__":
    main()
