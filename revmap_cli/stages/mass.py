"""Black-hole masses from a stack's size-luminosity relations and each object's line widths."""

import math
from functools import partial
from typing import Any

import numpy as np

from revmap_cli.astro.masses import MassRecipe, factor_notes, log_mass
from revmap_cli.astro.relations import campaign_size, log_l5100
from revmap_cli.astro.restframe import BLEND, BLEND_LINE, echo_line_name
from revmap_cli.astro.widths import RECOVERED
from revmap_cli.dataset import Dataset, Source, table_from_rows
from revmap_cli.errors import ObjectError, RevmapError, UsageError, flag
from revmap_cli.runner.run import Run
from revmap_cli.settings.mass import MassSettings
from revmap_cli.stages.each import for_each

_ON_OBJECT = ("log_mbh_relation", "log_mbh_relation_err", "mass_line")
# A stack disagrees with the campaigns on a line whose size is over twice or under half of theirs.
_MOST_OFFSET = math.log10(2)


def _detected(relation: Source) -> bool:
    return relation.text("verdict") == "detected"


def usable_relations(stack: Dataset, settings: MassSettings) -> list[Source]:
    """The stack's rows that may give masses."""
    name = settings.stack or "the stack"
    if stack.kind != "components":
        raise RevmapError(f"{name}: not a stack; give rm-stack's whole output")
    wanted, known = [echo_line_name(line) for line in settings.lines], stack.rows["component"]
    if missing := [line for line in wanted if line not in known]:
        raise UsageError(
            f"{flag('line')}: {name} has no {missing[0]}, only {', '.join(dict.fromkeys(known))}"
        )
    rows = [row for row in stack if "lag_campaign" in row.tables.get("sizes", {})]
    if wanted:
        rows = [row for row in rows if row.text("component") in wanted]
    else:  # The blend stands in for Mg II only where that line cannot be told from its iron.
        clear = {r.text("bin") for r in rows if r.text("component") == BLEND_LINE and _detected(r)}
        rows = [r for r in rows if r.text("component") != BLEND or r.text("bin") not in clear]
    if not rows:
        raise RevmapError(
            f"{name}: no line has a size; see verdict_reason, or give the whole stack"
        )
    if not settings.include_unconstrained:
        rows = list(filter(_detected, rows))
    if not rows:
        raise RevmapError(
            f"{name}: no line is detected; {flag('include_unconstrained', True)} uses the rest, "
            "marked"
        )
    return rows


def mass(dataset: Dataset, stack: Dataset, settings: MassSettings | None = None) -> Dataset:
    """Add the table `masses`, a row a line, and put the best mass in the object's row."""
    chosen = settings or MassSettings()
    relations = [_Relation(row, chosen) for row in usable_relations(stack, chosen)]
    return for_each(dataset, lambda source: _weigh(source, relations, chosen))


def in_bin(source: Source, relation: Source) -> bool:
    """Whether an object belongs to the bin of this row of a stack."""
    column, lo, hi = relation.text("bin_by"), relation.number("bin_lo"), relation.number("bin_hi")
    if not column:
        return True
    if math.isnan(lo):
        return source.text(column) == relation.text("bin")
    return lo <= source.number(column) <= hi


def size_at(relation: Source, log_l: float) -> tuple[float, float, float]:
    """log10 of a line's campaign lag and of its 84th percentile, and its systematic error."""
    table = relation.tables["sizes"]
    lag, top, spread = (
        float(np.interp(log_l, table["log_l5100"], values))
        for values in (
            np.log10(table["lag_campaign"]),
            np.log10(table["lag_campaign_hi"]),
            table["lag_campaign_sys"],
        )
    )
    return lag, top, spread


class _Relation:
    """One line's size against luminosity, from a `row` of a stack, with all of its errors."""

    def __init__(self, row: Source, settings: MassSettings) -> None:
        self.row, self.line = row, row.text("component")
        self.recipe, table = MassRecipe(settings.virial_factor), row.tables["sizes"]
        self.log_l, self.size = table["log_l5100"], np.log10(table["lag_campaign"])
        # Judged at the line's own luminosity, where the stack measured its size.
        own = row.number("mean_log_l5100")
        published, scatter = campaign_size(self.line, own)
        self.disagrees = abs(size_at(row, own)[0] - published) > _MOST_OFFSET
        self.scatter = scatter if settings.scatter is None else settings.scatter
        self.published = np.array([campaign_size(self.line, x)[0] for x in self.log_l.tolist()])
        statistical = np.log10(table["lag_campaign_hi"]) - self.size
        self.error = np.hypot(statistical, np.nan_to_num(table["lag_campaign_sys"]))

    def mass(self, source: Source, log_l: float) -> dict[str, Any] | None:
        """The object's row of the table masses; None if it has no width of this line."""
        own = BLEND_LINE if self.line == BLEND else self.line
        factor, width = self.recipe.choose(source.meta, own)
        # Another line's width belongs to gas at another radius.
        if not (width.is_plausible and (width.source == "given" or f" {own}" in width.source)):
            return None
        for note in factor_notes(factor, width):
            source.note(note)
        size, published, error = (
            float(np.interp(log_l, self.log_l, values))
            for values in (self.size, self.published, self.error)
        )
        # f was calibrated on the campaigns' lags, so our distance from those is an error too.
        error = math.hypot(error, self.scatter, size - published)
        log_mbh = log_mass(10**size, width.value, factor.value)
        total = math.hypot(error, width.mass_error)
        inside = self.row.number("log_l5100_min") <= log_l <= self.row.number("log_l5100_max")
        flags = {
            self.row.text("verdict"): not _detected(self.row),
            "disagrees": self.disagrees,
            "blend": self.line == BLEND,
            "recovered": RECOVERED in width.source,
            "extrapolated": not inside,
        }
        row = {"line": self.line, "log_mbh": log_mbh, "log_mbh_err": total}
        row |= {"log_mbh_lo": log_mbh - total, "log_mbh_hi": log_mbh + total}
        row |= {"log_mbh_sys": factor.systematic, "lag_rest": 10**size}
        row |= {"lag_rest_lo": 10 ** (size - error), "lag_rest_hi": 10 ** (size + error)}
        row |= {"lag_source": "lag_campaign", "lag_published": 10**published}
        row |= {"scatter": self.scatter} | width.columns(factor.kind)
        row |= {"virial_factor": factor.value, "virial_factor_source": factor.reference}
        return row | {"flags": " ".join(name for name, raised in flags.items() if raised)}


def _weigh(source: Source, relations: list[_Relation], settings: MassSettings) -> None:
    source.tables.pop("masses", None)
    source.meta = {name: value for name, value in source.meta.items() if name not in _ON_OBJECT}
    if not 42 <= (log_l := log_l5100(source.meta)) <= 48:
        raise ObjectError(
            "no_luminosity", "no log_l5100 from 42 to 48; add one with rm-crossmatch or rm-echo"
        )
    # On an edge the later bin wins, as it did in the stack.
    mine = {one.line: one for one in relations if in_bin(source, one.row)}
    if not mine:
        raise ObjectError("no_relation", "it lies in no bin of the stack that has a usable line")
    found = [row for one in mine.values() if (row := one.mass(source, log_l))]
    rows = [
        row for row in found if settings.include_unconstrained or "recovered" not in row["flags"]
    ]
    if not rows:
        advice = "; --include-unconstrained takes it from the virial mass" if found else ""
        raise ObjectError(
            "no_width",
            f"no measured width of {', '.join(mine)}, in km/s; add one with rm-crossmatch{advice}",
        )
    source.tables["masses"] = table_from_rows(rows)
    sound = [row for row in rows if "disagrees" not in row["flags"]]
    if not (sound or settings.lines):
        source.meta.update(zip(_ON_OBJECT, (math.nan, math.nan, ""), strict=True))
        source.note(
            f"log_mbh_relation is empty, as the stack's size of {rows[0]['line']} disagrees with "
            "the spectroscopic campaigns'; the table masses has that mass"
        )
        return
    best = min(sound or rows, key=lambda row: (len(row["flags"].split()), row["log_mbh_err"]))
    values = best["log_mbh"], math.hypot(best["log_mbh_err"], best["log_mbh_sys"]), best["line"]
    source.meta.update(zip(_ON_OBJECT, values, strict=True))
    for mark in best["flags"].split():
        source.note(f"log_mbh_relation is marked {mark} in the table masses")


def run_mass(run: Run, settings: MassSettings) -> None:
    run.inputs()  # With no input, the usage comes before any other complaint.
    if not settings.stack:
        raise UsageError(f"{flag('stack', 'FILE')} is needed: the output of rm-stack")
    fitted = run.dataset(settings.stack)
    usable_relations(fitted, settings)
    run.apply(partial(mass, stack=fitted, settings=settings))
