"""The table as CSV, and as text for a terminal."""

import shutil
import textwrap

from revmap_cli.dataset import table_length
from revmap_cli.dataset.views import NEVER_DROPPED
from revmap_cli.formats.csv_cells import header_line, scalar_cells
from revmap_cli.formats.output import printable
from revmap_cli.present.terminal import under_row
from revmap_cli.stages.table.fields import Results, lettered, printed

_ROWS_AT_ONCE = 50_000


def as_csv(found: Results) -> str:
    parts = [header_line(found.table)]
    for start in range(0, table_length(found.table), _ROWS_AT_ONCE):
        cells = [scalar_cells(own[start : start + _ROWS_AT_ONCE]) for own in found.table.values()]
        parts.append("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)))
    return "".join(parts)


def _cell(found: Results, name: str, row: int) -> str:
    if (field := found.fields[name]).decimals is None:
        return printable(str(found.table[name][row])) or "-"
    if (number := printed(found.table, name, field, row)) is None:
        return "-"
    cell, above, below, power = number
    if above:
        cell += f" ± {above}" if above == below else f" +{above} -{below}"
    if power:
        cell = f"({cell})e{power}" if above else f"{cell}e{power}"
    doubted = name == "log_mbh" and "mass_doubt" in found.table and found.table["mass_doubt"][row]
    return f"{cell}*" if doubted else cell


def as_text(found: Results) -> str:
    found, room = found.to_print(), shutil.get_terminal_size().columns
    columns: dict[str, list[str]] = {}
    under: dict[str, list[str]] = {}
    left, letters = room + 2, lettered(found.marks)
    for name in dict.fromkeys((*found.vital, *found.shown)):
        field = found.fields[name]
        cells = [_cell(found, name, row) for row in range(table_length(found.table))]
        for row, marked, note in found.marks:
            if marked == name:
                cells[row] += f" ({letters[note]})"
        unit = f"1e{field.power} {field.unit}" if field.power else field.unit
        column = [name, f"[{unit}]" if unit else "", *cells]
        width = max(map(len, column))
        if len(columns) < 3 or width + 2 <= left:
            pad = str.ljust if field.decimals is None else str.rjust
            columns[name], left = [pad(cell, width) for cell in column], left - width - 2
        elif name in NEVER_DROPPED and name in found.vital:
            under[name] = cells
    if not {"chi2", "dof"} <= columns.keys():  # Either says nothing without the other.
        columns = {name: cells for name, cells in columns.items() if name not in ("chi2", "dof")}
    order = [name for name in found.fields if name in columns]
    lines = []
    for row, across in enumerate(zip(*(columns[name] for name in order), strict=True), -2):
        lines.append("  ".join(across).rstrip())
        if row >= 0:  # past the names and the units
            lines += under_row({name: cells[row] for name, cells in under.items()}, room)
    columns |= under
    timed = (name for name, field in found.fields.items() if name in columns and field.unit == "d")
    notes = [f"{name}: {found.fields[name].meaning}." for name in timed]
    letters = {mark.note: letters[mark.note] for mark in found.marks if mark.column in columns}
    notes += [*found.notes, *(f"({letter}) {note}" for note, letter in letters.items())]
    if any("*" in cell for cell in columns.get("log_mbh", ())):
        notes.append("* marks a mass that is not a measurement.")
    notes.append("-f csv gives every column and digit.")
    return "\n".join([*lines, "", textwrap.fill(printable(" ".join(notes)), room)]) + "\n"
