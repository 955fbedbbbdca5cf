"""What the stages assumed: their notes, their choices of model or source, and their commands."""

import json
from collections import Counter
from collections.abc import Iterator

from revmap_cli.dataset.columns import COLUMNS
from revmap_cli.dataset.source import NOTE_SEPARATOR
from revmap_cli.present.report.gather import Gathered
from revmap_cli.present.report.markup import Html, prose, tag

_CHOICES = (
    *("method", "sf_model", "transfer", "lag_prior", "lag_range_min", "lag_range_max"),
    *("lag_relation", "relation", "pivot"),
    *("virial_factor", "flux_unit", "flux_kind", "survey"),
)
_BROAD_BAND = (
    "a broad band's echo is taken for the line's, though iron, the Balmer continuum and the disc "
    "can add to it"
)
_MOST_NOTES, _MOST_VALUES = 30, 4


def assumed(found: Gathered) -> Iterator[Html]:
    notes: Counter[str] = Counter()
    for text, count in found.values("notes").items():
        notes.update(dict.fromkeys(text.split(NOTE_SEPARATOR), count))
    many = len(found.objects) > 1
    items = [f"{note} ({n:,})" if many else note for note, n in notes.most_common(_MOST_NOTES)]
    if len(notes) > _MOST_NOTES:
        items.append(f"{len(notes) - _MOST_NOTES:,} rarer remarks are in the column notes")
    if "0" in found.values("pure_line") and "bandfit" not in found.values("method"):
        items.append(_BROAD_BAND)
    if "components" in found.others and not found.values("slope_lo"):
        items.append("lags follow the relation's slope with luminosity; --fit-slope frees it")
    if items:
        yield tag("ul", *(tag("li", prose(item)) for item in items))
    rows = []
    for name in (*_CHOICES, *(name for name in COLUMNS if name.endswith("_source"))):
        values = found.values(name)
        if values and (COLUMNS[name].text or len(values) == 1):
            shown = [
                f"{value} ({count:,})" if len(values) > 1 else f"{value} {COLUMNS[name].unit}"
                for value, count in values.most_common(_MOST_VALUES)
            ]
            if len(values) > _MOST_VALUES:
                shown.append("…")
            cells = (tag("code", name), "; ".join(shown), COLUMNS[name].meaning)
            rows.append(tag("tr", *(tag("td", cell) for cell in cells)))
    if rows:
        yield tag("table", *rows, class_="choices")
    yield tag("p", "Every other setting is under its command, below.", class_="aside")


def commands(found: Gathered) -> Iterator[Html]:
    for step in found.history:
        used = {name: step.get(name) for name in ("version", "preset", "seed")}
        settings = json.dumps(used | step.get("settings", {}), ensure_ascii=False, indent=1)
        command = tag("code", str(step.get("command", step.get("tool"))))
        yield tag("details", tag("summary", command), tag("pre", settings))
    if found.history:
        remark = "Each reads the output of one before it. Open one for its settings."
        yield tag("p", remark, class_="aside")
    else:
        yield tag("p", "The input has no history: HDF5 keeps one, and CSV does not.")
