"""The table as an AASTeX deluxetable."""

from revmap_cli.dataset import Table, table_length
from revmap_cli.stages.table.fields import Field, Results, lettered, printed
from revmap_cli.stages.table.tex import LINES, escape_tex, prose_tex

_UNITS = {"Angstrom": r"(\AA)", "km/s": "(km s$^{-1}$)", "d": "(days)", "dex": "(dex)"}
# A longer table is let break across pages. A shorter one floats, and so stays with its notes.
_LONG = 40


def _cell(table: Table, name: str, field: Field, row: int) -> str:
    if field.decimals is None:
        text = str(table[name][row])
        special = LINES if name in ("line", "component") else {}
        return special.get(text) or escape_tex(text) or r"\nodata"
    if (number := printed(table, name, field, row)) is None:
        return r"\nodata"
    cell, above, below = (part.replace("?", r"\ldots") for part in number[:3])
    if above:
        cell += rf"\pm{above}" if above == below else f"^{{+{above}}}_{{-{below}}}"
    if number.power:
        cell = (f"({cell})" if above else cell) + rf"\times10^{{{number.power}}}"
    return f"${cell}$"


def _footnotes(found: Results, cells: dict[str, list[str]]) -> list[str]:
    marks = [mark for mark in found.marks if mark.column in cells]
    letters = lettered(marks)
    for row, name, note in marks:
        cells[name][row] += rf"\tablenotemark{{{letters[note]}}}"
    return [rf"\tablenotetext{{{mark}}}{{{prose_tex(note)}}}" for note, mark in letters.items()]


def _heads(words: list[str]) -> str:
    return " & ".join(rf"\colhead{{{word}}}" for word in words)


def as_aastex(found: Results) -> str:
    """A deluxetable, for \\input in an AASTeX manuscript."""
    shown, count = {name: found.fields[name] for name in found.shown}, table_length(found.table)
    cells = {
        name: [_cell(found.table, name, field, row) for row in range(count)]
        for name, field in shown.items()
    }
    footnotes, fields = _footnotes(found, cells), list(shown.values())
    columns = [f"({k}) {field.meaning}." for k, field in enumerate(fields, 1)]
    heads = [_heads([field.head for field in fields])]
    if any(units := [_UNITS.get(field.unit, "") for field in fields]):
        heads.append(_heads(units))
    alignment = "".join("l" if field.decimals is None else "r" for field in fields)
    lines = [
        *[r"\startlongtable"] * (count > _LONG),
        rf"\begin{{deluxetable*}}{{{alignment}}}",
        r"\tabletypesize{\scriptsize}",
        rf"\tablecaption{{{prose_tex(found.caption)}}}",
        r"\tablehead{" + " \\\\\n".join(heads) + "}",
        r"\colnumbers",
        r"\startdata",
        " \\\\\n".join(" & ".join(row) for row in zip(*cells.values(), strict=True)),
        r"\enddata",
        *footnotes,
        rf"\tablecomments{{{prose_tex(' '.join([*columns, *found.notes]))}}}",
        r"\end{deluxetable*}",
    ]
    return "\n".join(filter(None, lines)) + "\n"
