"""One line of the ledger."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    """A number that a source prints, beside ours. Values are numbers, lists or None, in SI units.

    Attributes
    ----------
    id : str
    kind : {"exact", "calibrated", "compared", "erratum"}
    published, reproduced : number, list or None
    error : number, list or None
        The standard error of `reproduced`, where it is sampled.
    note : str
        Why the two differ.
    """

    id: str
    kind: str
    published: Any
    reproduced: Any
    error: Any = None
    note: str = ""
