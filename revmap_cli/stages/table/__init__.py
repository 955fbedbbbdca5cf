"""rm-table: which table an input calls for, and its rows. `present.tables` writes it out."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from revmap_cli.astro.relations import Relation
from revmap_cli.dataset import Dataset, Table, as_text, table_length, views
from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.stages.table.fields import Field, Results
from revmap_cli.stages.table.lags import results
from revmap_cli.stages.table.sheets import SHEETS, Sheet

# The tables, the latest stage's first.
NAMES: tuple[str, ...] = ("sizes", "ensemble", "masses", "bands", "lags", "widths", "telescopes")
NAMES += ("disc", "timescales", "published")
# These are given only when asked for, as only they need the photometry to be read.
_OF_EPOCHS = ("observations", "photometry")


def known_table(name: str) -> str:
    if (key := name.lower()) not in (known := (*NAMES, *_OF_EPOCHS)):
        raise UsageError(f"{flag('table')}: {name!r} is not one of {', '.join(known)}")
    return key


def needed(name: str | None) -> tuple[str, ...]:
    """The child tables to read for the table of this name."""
    usual = ("lags", "masses", "bands", "line_widths", "telescopes", "timescales", "published")
    return (*usual, "photometry") if name in _OF_EPOCHS else usual


def _having(data: Dataset, name: str) -> np.ndarray:
    """Which of the dataset's rows have something for this table."""
    source, column = (SHEETS[name].source, SHEETS[name].having) if name in SHEETS else (name, "")
    none = np.zeros(len(data), bool)
    if source == data.kind:
        return np.isfinite(data.rows.get(column, none + np.nan)) if column else ~none
    if name == "lags" and data.kind == "objects" and name not in data.counts:
        # An object keeps its first line's lag.
        return as_text(data.rows["lag"]) != "" if "lag" in data.rows else none
    return data.counts.get(source, none) > 0


def gather(
    batches: Iterable[Dataset],
    name: str | None = None,
    relation: Relation | None = None,
    include_unconstrained: bool = False,
    say: Callable[[str], None] = lambda text: None,
) -> Results:
    """The table of this name, or else that of the input's latest stage."""
    parts = [batch for batch in batches if len(batch)]
    held = [n for n in NAMES if any(_having(part, n).any() for part in parts)]
    chosen = name or ("lags" if relation and "lags" in held else next(iter(held), "lags"))
    if relation and chosen != "lags":
        raise UsageError(f"{flag('relation')} is for the table of lags, not that of {chosen}")
    if parts and (held or name) and not any(_having(part, chosen).any() for part in parts):
        maker = SHEETS[chosen].maker if chosen in SHEETS else "rm-lagfit"
        other = f", or choose {flag('table')} {' or '.join(held)}" if held else ""
        raise RevmapError(f"the input has no {chosen}; run {maker} first{other}")
    if not name and (others := [n for n in held if n != chosen]):
        say(f"this is the table of {chosen}; {flag('table')} also gives {', '.join(others)}")
    kind = next((part.kind for part in parts if _having(part, chosen).any()), "objects")
    parts = [part for part in parts if part.kind == kind]
    if chosen == "lags":
        return results(parts, relation, include_unconstrained)
    if not parts:
        raise RevmapError(f"the input is empty, so it has no {chosen}")
    data = Dataset.concat(parts)
    having = _having(data, chosen)
    statuses = data.rows.get("status", np.full(len(data), "ok"))[~having].tolist()
    left_out = Counter("not fitted" if status in ("ok", "") else status for status in statuses)
    return _filled(SHEETS[chosen], data.take(having), left_out)


def _columns(rows: Table, name: str, field: Field) -> Table:
    if field.decimals is None:
        return {name: as_text(rows[name])}
    value = rows[name] if rows[name].dtype.kind in "if" else np.full(len(rows[name]), np.nan)
    if not field.errors:
        return {name: value}
    lo, hi = (rows.get(name + end, np.nan) for end in ("_lo", "_hi"))
    return {name: value, f"{name}_minus": value - lo, f"{name}_plus": hi - value}


def _filled(sheet: Sheet, data: Dataset, left_out: Counter[str]) -> Results:
    rows = sheet.derive(data, data.table(sheet.source, *sheet.lent))
    fields = {n: f for n, f in sheet.fields.items() if n in rows and views.filled(rows[n])}
    if not views.unit(data, "flux"):
        fields = {n: f._replace(unit="") if f.unit == "uJy" else f for n, f in fields.items()}
    table = {k: v for name, f in fields.items() for k, v in _columns(rows, name, f).items()}
    shown, caption = [name for name, field in fields.items() if field.head], sheet.caption
    # What all rows share belongs in the caption, not in a column.
    if len(data) == 1 and table_length(table) > 1 and "object_id" in shown:
        shown.remove("object_id")
        caption += f" of {data[0].id}" if sheet.source != "telescopes" else f" for {data[0].id}"
    if "bin" in shown and set(table["bin"].tolist()) == {"all"}:
        shown.remove("bin")
    elif "bin" in shown and (by := data[0].text("bin_by")):
        caption += f", in bins of {by}"
    notes, marks = list(sheet.notes(data, table)), list(sheet.marks(table))
    vital = [name for name in sheet.vital if name in shown]
    return Results(table, "", left_out, fields, caption, shown, vital, notes, marks, sheet.stub)
