"""Build the book."""

import argparse
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--only", required=True)
    args = parser.parse_args()
    os.environ["TQDM_DISABLE"] = "1"
    from tolerance_book import chapters, pages

    notebook = chapters.read(ROOT / "notebooks" / f"{args.only}.py")
    try:
        outputs, _ = chapters.run(notebook, {"quick": args.quick})
    except Exception as error:
        sys.exit(str(error))
    chapters.fill(notebook, outputs)
    pages.page(notebook, args.only, ROOT / "notebooks")
    for output in (output for cell in outputs for output in cell):
        data = output.get("data", {})
        print(output.get("text") or data.get("text/markdown") or data.get("text/plain"), end="\n\n")
    print(f"{args.only}: {sum(os.times()[2:4]):.1f} s of CPU")


if __name__ == "__main__":
    main()
