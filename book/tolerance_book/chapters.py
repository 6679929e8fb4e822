"""Read a chapter and run it."""

import tempfile
import time
from pathlib import Path
from typing import Any

import jupytext

from tolerance.cli.notebook import execute
from tolerance_book.pages import role, tags


def read(path: Path) -> Any:
    """The notebook in a jupytext file, without outputs."""
    notebook = jupytext.read(path, fmt="py:percent")
    notebook.metadata.clear()
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        cell.metadata = {"tags": tags(cell)} if tags(cell) else {}
    return notebook


def code_cells(notebook: Any) -> list[Any]:
    return [c for c in notebook.cells if c.cell_type == "code" and "injected-parameters" not in tags(c)]


def run(notebook: Any, parameters: dict[str, Any]) -> tuple[list[list[Any]], float]:
    """The outputs of each code cell, from a run in an empty folder, and the seconds it took."""
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        cells = code_cells(execute(notebook, parameters, cwd=Path(folder)))
    for cell in cells:
        for output in cell.outputs:
            if output.get("name") == "stderr":
                raise RuntimeError(f"this cell wrote to stderr:\n{cell.source}\n---\n{output.text}")
            if "image/png" in output.get("data", {}) and not role(output):
                raise RuntimeError(f"this cell's figure has no caption; pass it to show():\n{cell.source}")
    return [cell.outputs for cell in cells], time.perf_counter() - start


def fill(notebook: Any, outputs: list[list[Any]]) -> None:
    """Put the outputs of `run` into the notebook."""
    for number, (cell, produced) in enumerate(zip(code_cells(notebook), outputs, strict=True), start=1):
        cell.outputs, cell.execution_count = produced, number
        for output in produced:
            if output.output_type == "execute_result":
                output.execution_count = number
