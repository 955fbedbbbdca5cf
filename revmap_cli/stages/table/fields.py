"""What a paper's table is made of, whatever it is about and whichever format it goes to."""

import math
import string
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset import Source, Table, findings, table_length, take_rows
from revmap_cli.dataset.numbers import chance, evened

# In place of a number of decimals: for a column in any unit, such as a flux; and for a probability.
ANY_SIZE, CHANCE = -1, -2
# Up to this many objects, what holds for each of them is told in the notes.
FEW = 3
ERRORS = {"_minus": "Median less 16th percentile of", "_plus": "84th percentile less median of"}
INTERVALS = "Values are medians, with errors to the 16th and 84th percentiles."
ONLY_DETECTED = "Only a value whose verdict is “detected” is a measurement."


class Field(NamedTuple):
    """`decimals` is None for text. A field with `errors` also has NAME_minus and NAME_plus.

    One with no `head` has no column in AASTeX, where a note or another cell tells it. NAME_err is
    printed as the error of NAME. A printed column is in units of ten to the `power`.
    """

    head: str
    meaning: str
    unit: str = ""
    decimals: int | None = None
    errors: bool = False
    power: int = 0


class Mark(NamedTuple):
    """A footnote to one cell."""

    row: int
    column: str
    note: str


class Results(NamedTuple):
    """`left_out` counts the objects that have no row, by their status.

    `shown` are the columns of the printed table, and `vital` those that a narrow terminal keeps
    first. `notes` are sentences, in Unicode, that every format but CSV prints. If there is a
    `stub`, only so many rows are printed, and the whole is for CSV and the machine-readable table.
    """

    table: Table
    relation: str
    left_out: Counter[str]
    fields: Mapping[str, Field] = {}
    caption: str = ""
    shown: Sequence[str] = ()
    vital: Sequence[str] = ()
    notes: Sequence[str] = ()
    marks: Sequence[Mark] = ()
    stub: int = 0

    def to_print(self) -> "Results":
        if not 0 < self.stub < (count := table_length(self.table)):
            return self
        note = f"These are the first {self.stub} of {count:,} rows; the machine-readable table has"
        table = take_rows(self.table, slice(self.stub))
        return self._replace(table=table, notes=[*self.notes, f"{note} them all."])


class Printed(NamedTuple):
    """A rounded value and its errors, all to be multiplied by ten to the `power`."""

    value: str
    above: str = ""
    below: str = ""
    power: int = 0


def days(head: str, meaning: str, places: int = 2) -> Field:
    return Field(head, meaning, "d", places, True)


def telescope_notes(objects: Iterable[Source]) -> list[str]:
    """Which telescopes a fit tied or left out: object by object, if those are few."""
    said = {source.id: words for source in objects if (words := findings.telescopes(source))}
    if len(said) > FEW:
        return [f"The telescopes of {len(said)} objects were tied for the fit, or left out of it."]
    return [f"{name}: {words}" for name, words in said.items()]


def lettered(marks: Iterable[Mark]) -> dict[str, str]:
    """A letter for each distinct note: a to z, then aa to zz."""
    notes = dict.fromkeys(mark.note for mark in marks)
    return {note: string.ascii_lowercase[i % 26] * (i // 26 + 1) for i, note in enumerate(notes)}


def decimals(errors: Iterable[float], least: int) -> int:
    """Enough decimals that no error is rounded to zero, within reason."""
    smallest = min((error for error in errors if error > 0), default=1.0)
    return min(max(least, -math.floor(math.log10(smallest))), 5)


def printed(table: Table, name: str, field: Field, row: int) -> Printed | None:
    """None if the cell is empty. An error that is not known is "?"."""
    if not np.isfinite(value := table[name][row]):
        return None
    if field.decimals == CHANCE:
        return Printed(chance(value))
    errors: Sequence[float] = ()
    if field.errors:
        errors = evened(table[f"{name}_plus"][row], table[f"{name}_minus"][row])
    elif f"{name}_err" in table:
        errors = [table[f"{name}_err"][row]] * 2
    if not any(error > 0 for error in errors):
        errors = ()
    least, power = field.decimals or 0, 0
    if least == ANY_SIZE:
        size = max([abs(value), *(error for error in errors if error > 0)])
        order = math.floor(math.log10(size)) if size else 2
        power = 0 if -3 < order < 5 else order
        least = max(0, 2 - order + power)
    value, *errors = (number / 10.0 ** (power + field.power) for number in (value, *errors))
    if known := [error for error in errors if error > 0]:  # An error gets two figures at most.
        least = min(least, max(0, 1 - math.floor(math.log10(min(known)))))
    places = decimals(errors, least)
    words = [f"{error:.{places}f}" if math.isfinite(error) else "?" for error in errors] or ["", ""]
    return Printed(f"{value:z.{places}f}", words[0], words[1], power)
