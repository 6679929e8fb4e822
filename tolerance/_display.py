"""How results show themselves: tables for a terminal and for Jupyter, progress bars, axes."""

import html
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple


def require(module: str, *, extra: str) -> Any:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which comes with the extra tolerance-book[{extra}]: "
            f'run pip install ".[{extra}]" in a clone of the project'
        ) from error


def axes(ax: Any) -> Any:
    """`ax`, or new axes if it is None."""
    return require("matplotlib.pyplot", extra="plot").subplots(layout="constrained")[1] if ax is None else ax


def progress_bar(total: int | None, description: str, progress: bool | None) -> Any:
    """A bar on stderr: always, never, or with None once the work has lasted three seconds."""
    from tqdm import tqdm

    options = {"delay": 3} if progress is None else {"disable": not progress}
    return tqdm(total=total, desc=description, leave=False, unit="", unit_scale=True, **options)


class Table(NamedTuple):
    """Rows of strings or numbers under a title; `header` may be empty."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()

    def lines(self) -> list[list[str]]:
        rows = [self.header, *self.rows] if self.header else self.rows
        return [[_format(cell) for cell in row] for row in rows]

    def text(self) -> str:
        lines = self.lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n  ".join([self.title, *body, *self.notes])

    def html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            start = f'<{tag} style="text-align:left">'
            return "<tr>" + "".join(f"{start}{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        lines = self.lines()
        head = f"<thead>{row(lines.pop(0), 'th')}</thead>" if self.header else ""
        body = "".join(row(line, "td") for line in lines)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        title = f"<p><strong>{html.escape(self.title)}</strong></p>"
        return f'<div class="tex2jax_ignore">{title}<table>{head}<tbody>{body}</tbody></table>{notes}</div>'


def _format(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.6g}"
    return f"{cell:,}" if type(cell) is int else str(cell)


class Printable:
    """A result that prints as its `_tables()`. Declare such a dataclass with `repr=False`."""

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())
