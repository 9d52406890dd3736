"""The one reader of users' tables: CSV in its many dialects, and .xlsx."""

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bednet import limits
from bednet.errors import InputError, Place, shortened, suggestion
from bednet.inputs.expression import spelling
from bednet.inputs.numerals import MISSING, Numeral, numeral
from bednet.inputs.sheets import Cell, Row, Sheet, cell_text, sheets
from bednet.inputs.text import read_bytes

ROWS_ABOVE_HEADER = 100
_PLAIN = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_SPLIT_THOUSANDS = re.compile(r"(?<![\w.])[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")
_UNIT = re.compile(r"(?<=\S) ?[(\[][^()\[\]]*[)\]]$")
_FOOTNOTE = re.compile(r"#(?!N/A$|\S+[!?]$)|(notes?|sources?) ?:", re.IGNORECASE)  # but not #N/A or #DIV/0!
_CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f]")  # a terminal's colours, and what no workbook can hold
_TOTALS = frozenset({"total", "totals", "grand total", "sum"})


def folded(name: str) -> str:
    """What is left of a column's name when case and typesetting are forgiven."""
    return spelling(name).casefold()


@dataclass(frozen=True)
class Table:
    """Rows are as wide as `header`. Columns are addressed by their position; an unnamed one has the name ''."""

    file: str
    header: list[str]
    header_line: int
    rows: list[Row]
    separator: str  # '' for a workbook

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int | None = None) -> Place:
        """The line of a row, counted from 0, or else of the header."""
        return _place(self.file, Row(self.header_line, [*self.header]) if row is None else self.rows[row])

    def texts(self, column: int) -> list[str]:
        return [cell_text(row.cells[column]) for row in self.rows]

    def labels(self, column: int, if_repeated: str = "") -> list[str]:
        """The texts of a column that names its rows, each on one line. None may be empty or repeated."""
        labels = [" ".join(_CONTROL.sub(" ", text).split()) for text in self.texts(column)]
        if "" in labels:
            cause = f"this row has no name in the column '{shortened(self.header[column])}'"
            raise InputError(cause, self.place(labels.index("")))
        first: dict[str, int] = {}
        for row, label in enumerate(labels):
            if first.setdefault(label, row) != row:
                cause = f"'{shortened(label)}' is listed twice, first on line {self.rows[first[label]].line}"
                raise InputError(cause, self.place(row), if_repeated)
        return labels

    def find(self, name: str) -> int | None:
        """The column called `name`, in any case and perhaps with a unit after it, as in 'Cost (USD)'."""
        for form in (folded, _without_unit):
            found = [column for column, typed in enumerate(self.header) if form(typed) == folded(name)]
            if len(found) > 1:
                first, second = (shortened(self.header[column]) for column in found[:2])
                cause = f"the columns '{first}' and '{second}' could both be '{name}'"
                raise InputError(cause, self.place(), "Rename one of them.")
            if found:
                return found[0]
        return None

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            near = suggestion(name, filter(None, self.header))
            hint = near.replace("Did you mean", "Should it be the column") if near.startswith("Did") else ""
            raise InputError(f"missing column '{name}'", self.place(), hint or f"Name a column '{name}'.")
        return column

    def numbers(self, columns: Sequence[int], missing: bool = False) -> list[np.ndarray]:
        """Each column's finite values. With `missing`, an empty cell or NA gives NaN and not an error.

        Ask for all numeric columns at once: one that leaves its decimal mark open follows the others.
        """
        read = [_Column(self, column, missing) for column in columns]
        marks = {column.mark for column in read} - {None}
        shared = marks.pop() if len(marks) == 1 else None
        return [column.values(column.mark or shared) for column in read]


class _Column:
    """A column's cells under both decimal marks, and the mark that some cell of it proves."""

    def __init__(self, table: Table, column: int, missing: bool) -> None:
        self.table, self.column, self.missing = table, column, missing
        self.name = shortened(table.header[column])
        readings = [self.read(index, row.cells[column]) for index, row in enumerate(table.rows)]
        self.under = {
            ".": np.array([reading[0] for reading in readings], dtype=float),
            ",": np.array([reading[1] for reading in readings], dtype=float),
        }
        self.currencies = {reading[2]: row for row, reading in enumerate(readings) if reading[2]}
        if len(self.currencies) > 1:
            (first, _), (second, row) = list(self.currencies.items())[:2]
            raise self.fail(row, f"is in {second}, but others are in {first}", "Convert them to one currency.")
        no_point, no_comma = (np.isnan(values) for values in self.under.values())
        points, commas = np.flatnonzero(no_comma & ~no_point), np.flatnonzero(no_point & ~no_comma)
        if points.size and commas.size:
            earlier, later = sorted((points[0], commas[0]))
            other = f"'{self.text(earlier)}' on line {table.rows[earlier].line}"
            raise self.fail(later, f"has another decimal mark than {other}", "Use one decimal mark in a column.")
        self.mark = "." if points.size else "," if commas.size else None

    def text(self, row: int) -> str:
        return shortened(cell_text(self.table.rows[row].cells[self.column]))

    def fail(self, row: int, cause: str, hint: str = "") -> InputError:
        return InputError(f"'{self.text(row)}' in the column '{self.name}' {cause}", self.table.place(row), hint)

    def read(self, row: int, cell: Cell) -> tuple[float | None, float | None, str]:
        if isinstance(cell, float):
            return cell, cell, ""
        if _PLAIN.fullmatch(cell) and not _LIKE_THOUSANDS.fullmatch(cell):  # nearly every cell of a large table
            return float(cell), None if "." in cell else float(cell), ""
        if self.missing and cell.casefold() in MISSING:
            return Numeral(None, None)
        if not cell:
            unsaved = "" if self.table.separator else " A formula has a value once a spreadsheet program has saved it."
            raise InputError(f"no value in the column '{self.name}'", self.table.place(row), "Fill it in." + unsaved)
        if (reading := numeral(cell)) is None:
            raise self.fail(row, "is not a number", "Write the number alone, with no unit, range or remark.")
        return reading

    def values(self, mark: str | None) -> np.ndarray:
        if mark is None:
            for row in np.flatnonzero(np.abs(self.under["."] - self.under[","]) > 0).tolist():
                # Semicolons and money both come with thousands points; elsewhere 1.234 is what it seems.
                if "," in self.text(row) or self.table.separator == ";" or self.currencies:
                    raise self.ambiguous(row)
        values = self.under[mark or "."]
        if np.isinf(values).any():
            raise self.fail(int(np.isinf(values).argmax()), "is too large", "The limit is 1e308.")
        return values

    def ambiguous(self, row: int) -> InputError:
        small, large = sorted((values[row] for values in self.under.values()), key=abs)
        other = "Or save the table as .xlsx." if self.table.separator else "Or make the cell a number, and not text."
        hint = f"Write {large:.10g}.0 or {small:.4f}: one such number settles its column. {other}"
        return self.fail(row, f"is ambiguous: it could be {large:.10g} or {small:.10g}", hint)


def read_table(path: Path, expected: Collection[str], named_at: Place | None = None) -> Table:
    """The table in a file. `expected` are names that its header may hold, which tell it from titles above it.

    `named_at` is the line that refers to the file, if one does.
    """
    file = str(path)
    sheet, header = _locate(sheets(read_bytes(path, limits.TABLE_BYTES, named_at), file), expected, file)
    rows = _body(sheet, header, file)
    width = max(len(row.cells) for row in (header, *rows))
    if width * len(rows) > limits.TABLE_CELLS:
        raise InputError(f"more cells than the limit of {limits.TABLE_CELLS:,}", Place(file))
    for row in (header, *rows):
        row.cells.extend([""] * (width - len(row.cells)))
    kept = [column for column in range(width) if any(row.cells[column] != "" for row in (header, *rows))]
    if len(kept) < width:
        header, *rows = (Row(row.line, [row.cells[column] for column in kept]) for row in (header, *rows))
    return Table(file, _names(header), header.line, rows, sheet.separator)


def _names(header: Row) -> list[str]:
    names = [" ".join(cell_text(cell).split()) for cell in header.cells]
    return [names[0].removeprefix("# "), *names[1:]]  # as numpy.savetxt writes a header


def _without_unit(name: str) -> str:
    return folded(_UNIT.sub("", name[:200]))


def _place(file: str, row: Row) -> Place:
    return Place(file, row.line, " | ".join(map(cell_text, row.cells[:100])))


def _locate(candidates: list[Sheet], expected: Collection[str], file: str) -> tuple[Sheet, Row]:
    """The sheet or separator, and the row in it, that looks most like the header."""
    wanted = {folded(name) for name in expected}

    def likeness(row: Row) -> tuple[int, bool, int]:
        names = [name for name in _names(row) if name]
        words = not any(numeral(name) for name in names)
        return len(wanted.intersection(map(_without_unit, names))), words and len(names) > 1, len(names)

    found, faults = [], []
    for sheet in candidates:
        head: list[Row] = []
        try:
            head.extend(itertools.islice(sheet.rows(), ROWS_ABOVE_HEADER))
        except InputError as fault:  # perhaps only under the wrong separator; under the right one it comes again
            faults.append(fault)
        if head:
            found.append((sheet, max(head, key=likeness)))
    if not found:
        raise faults[0] if faults else InputError("the file is empty", Place(file))
    sheet, header = max(found, key=lambda pair: likeness(pair[1]))
    rivals = [other.name for other, row in found if other.name and likeness(row)[0] == likeness(header)[0] > 0]
    if len(rivals) > 1:
        cause = f"the sheets '{shortened(rivals[0])}' and '{shortened(rivals[1])}' both hold such a table"
        raise InputError(cause, Place(file), "Hide the sheets that are not meant, or save one as a file of its own.")
    return sheet, header


def _body(sheet: Sheet, header: Row, file: str) -> list[Row]:
    rows, cells, width = [], 0, len(header.cells)
    named = max(column for column, cell in enumerate(header.cells) if cell != "") + 1
    for row in sheet.rows():
        if (cells := cells + max(len(row.cells), width)) > limits.TABLE_CELLS:
            raise InputError(f"more cells than the limit of {limits.TABLE_CELLS:,}", Place(file, row.line))
        if row.line <= header.line or row.cells == header.cells or _is_remark(row, width):
            continue
        if sheet.separator and len(row.cells) > named and _spills(row, named, width, sheet.separator):
            hint = f"Put quotes around a number or a text that holds {sheet.separator!r}, and name every column."
            raise InputError(f"this row has more cells than the header's {named}", _place(file, row), hint)
        rows.append(row)
    if not rows:
        raise InputError("the table has a header but no rows", _place(file, header))
    if len(rows) > 1 and next(cell_text(c) for c in rows[-1].cells if c != "").casefold().strip(":") in _TOTALS:
        raise InputError("the last row holds totals", _place(file, rows[-1]), "Delete it, or give it another name.")
    return rows


def _spills(row: Row, named: int, width: int, separator: str) -> bool:
    """An unquoted 1,234 pushes the rest of its row to the right: past the header, or into a column without a name."""
    texts = [cell_text(cell) for cell in row.cells]
    if any(texts[width:]) or any(map(numeral, filter(None, texts[named:]))):
        return True
    return separator == "," and len(texts) > width and bool(_SPLIT_THOUSANDS.search(",".join(texts)))


def _is_remark(row: Row, width: int) -> bool:
    """A comment, as Stan writes among its draws, or a note under the table. A full row named '#1' is neither."""
    first = row.cells[0]
    if not isinstance(first, str) or not _FOOTNOTE.match(first):
        return False
    return len(row.cells) != width or all(cell == "" for cell in row.cells[1:])
