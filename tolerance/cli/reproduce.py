"""Run the studies of the three sources, and print their numbers beside ours.

Finished stages are kept in the folder that TOLERANCE_CACHE names, or in your cache folder.
"""

import argparse
import ast
import json
import os
import shutil
import sys
import textwrap
from pathlib import Path
from typing import Any

EXAMPLE = "tolerance reproduce --quick --set beta=3 --set tolerances=0.001,0.002,0.003 --json ledger.json"

_KINDS = """
exact       follows from the source's inputs, and must match to its digits or within the sampling error
calibrated  a constant of the reconstructed machine was fitted to it, so agreement proves nothing
compared    depends on the reconstruction or on the computer; never tuned
erratum     the source is wrong, or at odds with itself
± is one standard error of sampling. It leaves out the spread between classifiers of different seeds."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="smaller sizes, for a run of seconds")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the random numbers (default 0)")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a constant of the machine or the study, in SI units; an unknown name lists them all",
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the ledger to this file")


def run(args: argparse.Namespace) -> None:
    changes = _changes(args.set)
    if args.json:
        existing = args.json if args.json.exists() else args.json.parent
        if args.json.is_dir() or not args.json.parent.is_dir() or not os.access(existing, os.W_OK):
            raise OSError(f"--json {args.json}: a file cannot be written there")

    from tolerance.studies import Study, format_values, ledger_rows
    from tolerance.studies.thesis import check_names

    check_names(changes)
    rows = ledger_rows(Study(quick=args.quick, seed=args.seed, progress=True, **changes))
    if args.json:
        keys = ("id", "kind", "published", "reproduced", "error")
        entries = (json.dumps({key: getattr(row, key) for key in keys}, allow_nan=False) for row in rows)
        args.json.write_text("[\n" + ",\n".join(entries) + "\n]\n", encoding="utf-8")

    sizes = (
        "quick sizes, which make the classifier and the regression coarser" if args.quick else "full sizes"
    )
    lines = [f"Seed {args.seed}, {sizes}."]
    if changes:
        lines.append(f"Changed: {' '.join(args.set)}. The published values are for the thesis's settings.")
    names = max(len(row.id) for row in rows) + 2
    lines += ["", f"{'id':{names}}{'kind':12}{'published':14}reproduced"]
    width = max(shutil.get_terminal_size((110, 24)).columns, 60)
    for row in rows:
        published, reproduced = format_values(row)
        if len(published) > 12:
            published += "\n" + "reproduced: ".rjust(names + 12)
        lines.append(f"{row.id:{names}}{row.kind:12}{published:14}{reproduced}")
        lines += textwrap.wrap(row.note, width, initial_indent="    ", subsequent_indent="    ")
    # A terminal that cannot show β must not cost the whole ledger.
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join([*lines, _KINDS]).encode(encoding, "replace").decode(encoding))


def _changes(assignments: list[str]) -> dict[str, Any]:
    changes = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if name in changes:
            raise ValueError(f"--set gives {name} twice")
        try:
            changes[name] = ast.literal_eval(text.title() if text.lower() in ("true", "false") else text)
        except (ValueError, SyntaxError):
            raise ValueError(
                f"--set {assignment}: expected NAME=VALUE, with numbers between commas, or true or false"
            ) from None
    return changes
