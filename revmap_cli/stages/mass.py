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
    relations = usable_relations(stack, chosen)
    return for_each(dataset, lambda source: _weigh(source, relations, chosen))


def in_bin(source: Source, relation: Source) -> bool:
    column, lo, hi = relation.text("bin_by"), relation.number("bin_lo"), relation.number("bin_hi")
    if not column:
        return True
    if math.isnan(lo):
        return source.text(column) == relation.text("bin")
    return lo <= source.number(column) <= hi


def _weigh(source: Source, relations: list[Source], settings: MassSettings) -> None:
    source.tables.pop("masses", None)
    source.meta = {name: value for name, value in source.meta.items() if name not in _ON_OBJECT}
    if not 42 <= (log_l := log_l5100(source.meta)) <= 48:
        raise ObjectError(
            "no_luminosity", "no log_l5100 from 42 to 48; add one with rm-crossmatch or rm-echo"
        )
    # On an edge the later bin wins, as it did in the stack.
    mine = {row.text("component"): row for row in relations if in_bin(source, row)}
    if not mine:
        raise ObjectError("no_relation", "it lies in no bin of the stack that has a usable line")
    found = [row for one in mine.values() if (row := _line_mass(source, one, log_l, settings))]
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


def _disagrees(relation: Source) -> bool:
    """Judged at the line's own luminosity, where the stack measured its size."""
    log_l = relation.number("mean_log_l5100")
    offset = size_at(relation, log_l)[0] - campaign_size(relation.text("component"), log_l)[0]
    return abs(offset) > _MOST_OFFSET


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


def _line_mass(
    source: Source, relation: Source, log_l: float, settings: MassSettings
) -> dict[str, Any] | None:
    line, (lag, top, spread) = relation.text("component"), size_at(relation, log_l)
    own = BLEND_LINE if line == BLEND else line
    factor, width = MassRecipe(settings.virial_factor).choose(source.meta, own)
    # Another line's width belongs to gas at another radius.
    if not (width.is_plausible and (width.source == "given" or f" {own}" in width.source)):
        return None
    for note in factor_notes(factor, width):
        source.note(note)
    published, scatter = campaign_size(line, log_l)
    scatter = scatter if settings.scatter is None else settings.scatter
    # f was calibrated on the campaigns' lags, so our distance from those is an error of the mass.
    error = math.hypot(top - lag, np.nan_to_num(spread), scatter, lag - published)
    log_mbh = log_mass(10**lag, width.value, factor.value)
    total = math.hypot(error, width.mass_error)
    inside = relation.number("log_l5100_min") <= log_l <= relation.number("log_l5100_max")
    flags = {
        relation.text("verdict"): not _detected(relation),
        "disagrees": _disagrees(relation),
        "blend": line == BLEND,
        "recovered": RECOVERED in width.source,
        "extrapolated": not inside,
    }
    return {
        **{"line": line, "log_mbh": log_mbh, "log_mbh_err": total},
        **{"log_mbh_lo": log_mbh - total, "log_mbh_hi": log_mbh + total},
        **{"log_mbh_sys": factor.systematic, "lag_rest": 10**lag},
        **{"lag_source": "lag_campaign", "lag_published": 10**published, "scatter": scatter},
        **{"lag_rest_lo": 10 ** (lag - error), "lag_rest_hi": 10 ** (lag + error)},
        **dict(
            zip((factor.kind, f"{factor.kind}_err", f"{factor.kind}_source"), width, strict=True)
        ),
        **{"virial_factor": factor.value, "virial_factor_source": factor.reference},
        "flags": " ".join(flag for flag, raised in flags.items() if raised),
    }


def run_mass(run: Run, settings: MassSettings) -> None:
    run.inputs()  # With no input, the usage comes before any other complaint.
    if not settings.stack:
        raise UsageError(f"{flag('stack', 'FILE')} is needed: the output of rm-stack")
    fitted = run.dataset(settings.stack)
    usable_relations(fitted, settings)
    run.apply(partial(mass, stack=fitted, settings=settings))
