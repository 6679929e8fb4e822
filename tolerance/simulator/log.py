"""The log of a slow model's calls: one JSON object a line, only ever appended to.

    {"format": "tolerance-calls", "format_version": 1, "version": "mesh-2", "names": ["a", "b"]}
    {"x": {"a": 5.01, "b": 4.79}, "y": 0.22}
    {"study": "key"}

The first line names the model. A call's ``y`` is a number, a boolean or an object of them by event;
"NaN", "Infinity" and "-Infinity" are strings, since JSON has no such numbers. A ``study`` line heads
the calls that this study made, and its first one marks where the study began. The key "" heads calls of
no study, and "finished key" says that a study ran to its end.
"""

import codecs
import json
import math
import os
import sqlite3
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from tolerance.simulator.answers import Inputs, Output
from tolerance.simulator.lines import LineFile

FORMAT = "tolerance-calls"
FORMAT_VERSION = 1
_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]


class CallLog:
    """The calls of one version of a model, found again by their exact inputs."""

    def __init__(self, path: str | os.PathLike[str], version: str) -> None:
        self.path = Path(path).expanduser().absolute()
        self.version = version
        if not self.path.parent.is_dir():
            raise FileNotFoundError(f"The folder of the log {self.path} does not exist.")
        self._file = LineFile(self.path)
        # A nameless database spills to a temporary file, so memory stays flat as the log grows.
        self._index = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._index.close)
        self._index.execute(
            "CREATE TABLE calls (x TEXT PRIMARY KEY, y TEXT, line INTEGER, study TEXT) WITHOUT ROWID"
        )
        self._names: list[str] = []  # of the variables in this run
        self._study = ""  # that is running
        self._unwritten: list[tuple[str, dict[str, Any]]] = []  # records that the disk refused, by study
        self._forget()
        self._catch_up()

    def __reduce__(self) -> tuple[Any, ...]:
        return CallLog, (self.path, self.version)

    def open(self, names: Iterable[str]) -> None:
        """Get ready for calls with these variables. The file changes only after every check has passed."""
        self._names = sorted(names)
        self._write()  # a log that cannot be written must show before a call is paid for

    def find(self, inputs: Inputs) -> Output | None:
        """The logged answer for these inputs, if any."""
        row = self._index.execute("SELECT y FROM calls WHERE x = ?", (self._key(inputs),)).fetchone()
        return None if row is None else _decode(json.loads(row[0]))

    def first_defined(self) -> tuple[Inputs, Output] | None:
        """The first logged call whose answer is not a bare NaN, if any."""
        row = self._index.execute("SELECT x, y FROM calls WHERE y != 'NaN' ORDER BY line LIMIT 1").fetchone()
        return None if row is None else (json.loads(row[0]), _decode(json.loads(row[1])))

    def add(self, inputs: Inputs, output: Output) -> None:
        """Log a call. If that fails, the call is kept in memory and written with the next."""
        call = {"x": _encode(inputs), "y": _encode(output)}
        self._unwritten.append((self._study, call))
        try:
            self._write()
        except (OSError, ValueError) as error:
            error.add_note(f"This finished call is not in the log yet: {_line(call)}")
            error.add_note("Remove the cause and use the same Simulator again, which then writes it.")
            raise

    def before(self, study: str) -> list[tuple[Inputs, Output]]:
        """The calls made before a study first began, in an order that no executor can change."""
        self._mark(study)
        rows = self._index.execute(
            "SELECT x, y FROM calls WHERE line < ? ORDER BY x", (self._studies[study],)
        )
        return [(json.loads(x), _decode(json.loads(y))) for x, y in rows]

    def begin(self, study: str) -> tuple[list[Inputs], bool]:
        """Log the next calls as this study's. Return those that it made before, and whether it finished."""
        self._study = study
        rows = self._index.execute("SELECT x FROM calls WHERE study = ? ORDER BY line", (study,))
        return [json.loads(x) for (x,) in rows], f"finished {study}" in self._studies

    def end(self, *, finished: bool) -> None:
        """Log the next calls as no study's."""
        study, self._study = self._study, ""
        if finished:
            self._mark(f"finished {study}")

    def _mark(self, study: str) -> None:
        if study not in self._studies:
            self._unwritten.append((study, {}))
            self._write()

    def _key(self, inputs: Mapping[str, Any]) -> str:
        return json.dumps({name: float(inputs[name]) for name in self._logged_names or ()})

    def _write(self) -> None:
        """Append the unwritten records, under the header and the study lines that they need."""
        with self._file.lock:
            self._catch_up()  # another run may share the file, and it may have been moved
            if self._logged_names not in (None, self._names):
                raise ValueError(
                    f"The log {self.path} belongs to the variables {self._logged_names}, not {self._names}. "
                    "Use another file."
                )
            records: list[dict[str, Any]] = []
            if self._logged_names is None:
                header = {"format": FORMAT, "format_version": FORMAT_VERSION}
                records.append(header | {"version": self.version, "names": self._names})
            heading = self._heading
            for study, call in self._unwritten:
                if study != heading:
                    records.append({"study": study})
                if call:
                    records.append(call)
                heading = study
            try:
                self._file.append([_line(record) for record in records])
            except OSError as error:
                raise OSError(
                    error.errno, f"The log cannot be written ({error.strerror})", str(self.path)
                ) from error
            self._unwritten.clear()
            self._catch_up()

    def _forget(self) -> None:
        self._file.rewind()
        self._index.execute("DELETE FROM calls")
        self._logged_names: list[str] | None = None
        self._studies: dict[str, int] = {}  # the line at which each began
        self._heading = ""  # the study that the last lines belong to

    def _catch_up(self) -> None:
        """Index the lines that are new since the last look."""
        if self._file.changed():
            self._forget()
        for number, line in self._file.new_lines():
            if self._logged_names is None:
                self._read_header(line)
            else:
                self._read_record(line, number)
        if self._logged_names is None and not _OPENING.startswith(self._file.torn[: len(_OPENING)]):
            raise ValueError(f"{self.path} is not a Simulator's log. Use another file.")

    def _read_header(self, line: bytes) -> None:
        if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise ValueError(f"{self.path} is saved as UTF-16. If it is a Simulator's log, save it as UTF-8.")
        try:
            header = json.loads(line.decode())
            is_log, is_newer = header["format"] == FORMAT, header["format_version"] > FORMAT_VERSION
            version, names = (None, []) if is_newer else (header["version"], sorted(header["names"]))
        except (ValueError, TypeError, KeyError):
            is_log = False
        if not is_log and line.startswith(_OPENING):
            raise ValueError(f"The first line of the log {self.path} is damaged: {line[:60]!r}.")
        if not is_log:
            raise ValueError(f"{self.path} is not a Simulator's log. Use another file.")
        if is_newer:
            raise ValueError(
                f"The log {self.path} has format {header['format_version']}, "
                "which needs a newer release of tolerance."
            )
        if version != self.version:
            raise ValueError(
                f"The log {self.path} is of version {version!r} of the model, not {self.version!r}. "
                "Use another file."
            )
        self._logged_names = names

    def _read_record(self, line: bytes, number: int) -> None:
        try:
            record = json.loads(line.decode())
            if "study" in record:
                self._heading = record["study"]
                self._studies.setdefault(self._heading, number)
            elif record.get("format") == FORMAT:  # two logs joined end to end
                self._read_second_header(record)
            else:
                row = self._key(record["x"]), json.dumps(_decode(record["y"])), number, self._heading
                self._index.execute("INSERT OR IGNORE INTO calls VALUES (?, ?, ?, ?)", row)
        except (ValueError, TypeError, KeyError, AttributeError):
            raise ValueError(
                f"Line {number} of the log {self.path} is damaged: {line[:60]!r}. "
                "Correct it, or delete it to have that call made again."
            ) from None

    def _read_second_header(self, header: dict[str, Any]) -> None:
        if (header["version"], sorted(header["names"])) != (self.version, self._logged_names):
            raise ValueError("the header of another model")
        self._heading = ""


def _line(record: dict[str, Any]) -> str:
    return json.dumps(record, ensure_ascii=False)


def _encode(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _encode(item) for key, item in value.items()}
    return value if math.isfinite(value) else json.dumps(value)


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _decode(item) for key, item in value.items()}
    return value if isinstance(value, int) else float(value)
