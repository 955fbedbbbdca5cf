"""The table of lines' lags, sizes and masses: one row for each object and line."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from revmap_cli.astro.lines import LINES
from revmap_cli.astro.masses import SCATTER, log_mass, mass_doubt
from revmap_cli.astro.relations import RELATIONS, Relation, get_relation
from revmap_cli.astro.widths import KINDS, line_key
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, table_from_rows, table_length
from revmap_cli.dataset.findings import line_lag, line_name
from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.stages.table.fields import ERRORS, INTERVALS, ONLY_DETECTED, Field, Mark, Results

FIELDS = {
    "object_id": Field("Object", "Object identifier"),
    "line": Field("Line", "Emission line"),
    "redshift": Field("$z$", "Redshift", "", 4),
    "ew": Field("EW", "Rest-frame equivalent width of the broad line", "Angstrom", 1),
    "fwhm": Field("FWHM", "FWHM of the broad line", "km/s", 0),
    "log_l5100": Field(r"$\log L_{5100}$", "log of λL_λ at 5100 Å in erg/s", "", 2),
    "r_relation": Field(r"$R_{\rm rel}/c$", "Rest-frame lag from the {} relation", "d", 1),
    "lag": Field(r"$\tau$", "Lag in the observed frame", "d", 1, True),
    "r_blr": Field(
        r"$R_{\rm BLR}/c$", "Lag in the rest frame: the BLR size in light days", "d", 1, True
    ),
    "log_mbh": Field(r"$\log M_{\rm BH}$", "log of black-hole mass in solar masses", "", 2, True),
    "verdict": Field("Verdict", "Verdict: detected, unconstrained or suspect"),
    "relation": Field("", "The relation behind r_relation"),
    "fwhm_err": Field("", "Error of fwhm", "km/s", 0),
    "sigma_line": Field(r"$\sigma_{\rm line}$", "Dispersion of the broad line", "km/s", 0),
    "sigma_line_err": Field("", "Error of sigma_line", "km/s", 0),
    "mass_width": Field("", "The width behind log_mbh: fwhm or sigma_line"),
    "width_source": Field("", "Where that width came from"),
    "virial_factor": Field("", "Virial factor f in log_mbh", "", 2),
    "virial_factor_source": Field("", "Where that factor came from"),
    "log_mbh_sys": Field("", "Further error of log_mbh, from f, in dex", "", 2),
    "mass_doubt": Field("", "Why log_mbh is left out, or is no measurement"),
}
CAPTION = "Reverberation lags, broad-line region sizes and black-hole masses"
_VITAL = ("object_id", "line", "lag", "log_mbh", "verdict")


def results(
    batches: Iterable[Dataset],
    relation: Relation | None = None,
    include_unconstrained: bool = False,
) -> Results:
    """With no `relation`, each line has its own. Doubtful masses are left out unless included."""
    parts, left_out, methods = [], Counter[str](), set()
    for batch in batches:
        if batch.kind != "objects":
            what = "an ensemble" if batch.kind == "ensemble" else "a stack"
            raise RevmapError(f"the input is {what}; the table needs rm-lagfit's output")
        rows = []
        for source in batch:
            fitted = _fitted(source)
            rows += [_row(source, fit, relation, include_unconstrained) for fit in fitted]
            methods |= {fit.get("method", "") for fit in fitted}
            if not fitted:
                left_out["not fitted" if source.ok else source.text("status")] += 1
        parts.append(table_from_rows(rows))
    empty = table_from_rows([_row(Source({}), {}, relation, False)])
    table = concat_tables([{name: column[:0] for name, column in empty.items()}, *parts])
    if left_out and not table_length(table):
        raise RevmapError("no object in the input has a lag; run rm-lagfit or rm-bandfit first")
    names = [relation.name] if relation else sorted(set(table["relation"].tolist()))
    used = " or ".join(names) or "line's own"
    fields = {name: f._replace(meaning=f.meaning.format(used)) for name, f in FIELDS.items()}
    shown = [name for name, field in FIELDS.items() if field.head and name != "sigma_line"]
    if np.isfinite(table["sigma_line"]).any():
        shown.insert(shown.index("fwhm") + 1, "sigma_line")
    notes = [
        f"Each lag is the {line_lag(methods or [''])}.",
        *relation_notes(table),
        *mass_notes(table),
        INTERVALS,
        ONLY_DETECTED,
    ]
    return Results(table, used, left_out, fields, CAPTION, shown, _VITAL, notes, _marks(table))


def _marks(table: Table) -> list[Mark]:
    """Each width's source, and each mass's doubt or factor of its own."""
    marks, shown = [], np.isfinite(table["log_mbh"])
    mixed = len(set(table["virial_factor"][shown].tolist())) > 1
    for i, kind in enumerate(table["mass_width"].tolist()):
        if table[kind][i] > 0 and table["width_source"][i]:
            marks.append(Mark(i, kind, f"Width: {table['width_source'][i]}."))
        if shown[i] and table["mass_doubt"][i]:
            marks.append(Mark(i, "log_mbh", f"Not a measurement: {table['mass_doubt'][i]}."))
        if shown[i] and mixed:
            marks.append(Mark(i, "log_mbh", f"f = {table['virial_factor'][i]:.3g}."))
    return marks


def relation_notes(table: Table) -> list[str]:
    """Which relation each line is set beside."""
    lines: dict[str, dict[str, None]] = {}
    for line, name, lag in zip(table["line"], table["relation"], table["r_relation"], strict=True):
        if lag > 0:
            lines.setdefault(name, {})[line] = None
    return [
        f"The relation for {', '.join(map(line_name, own))} is {name}"
        + (f" ({RELATIONS[name].reference})." if name in RELATIONS else ".")
        for name, own in lines.items()
    ]


def mass_notes(table: Table) -> list[str]:
    """One sentence for each virial factor behind a mass, and what the masses' errors hold."""
    shown = np.isfinite(table["log_mbh"])
    names = ("virial_factor", "mass_width", "virial_factor_source", "log_mbh_sys")
    notes = [
        f"Masses from {KINDS[kind]} take f = {factor:.3g}"
        + (f" ({source})" if source else "")
        + (f", which adds {error:.2f} dex (scatter: {SCATTER[kind][1]})." if error > 0 else ".")
        for factor, kind, source, error in zip(*(table[n][shown] for n in names), strict=True)
    ]
    if (table["mass_width"][shown] == "sigma_line").any():
        notes.append("Published factors for σ_line are for its value in the rms spectrum.")
    if notes:
        notes.append("A mass's errors are those of the lag and, where it has one, the width.")
    if ((table["mass_doubt"] != "") & ~shown).any():
        notes.append(
            "No mass is given for a lag that is not detected, nor for a width that was recovered "
            "from a virial mass."
        )
    return list(dict.fromkeys(notes))


def _fitted(source: Source) -> list[dict[str, Any]]:
    """The object's rows of the lags table or, if that was not kept, its own lag columns."""
    if not source.ok:
        return []
    lags = source.tables.get("lags", {})
    rows = [{name: lags[name][i].item() for name in lags} for i in range(table_length(lags))]
    return rows or ([source.meta] if "lag" in source.meta and source.text("lag") else [])


def _number(values: dict[str, Any], name: str) -> float:
    try:
        return float(values.get(name, math.nan))
    except ValueError:
        return math.nan


def _own_relation(source: Source, line: str) -> Relation:
    """The one that rm-select used, else Kaspi's; but a line with a relation of its own has that."""
    key = line_key(line)
    own = RELATIONS[LINES[key].relation if key in LINES else "kaspi"]
    usual = RELATIONS["kaspi"] if own.wavelength == 5100 else own
    try:
        used = get_relation(source.text("lag_relation"))
    except UsageError:
        return usual
    if used.name not in RELATIONS:
        return used if key == line_key(source.text("line")) else usual
    # A relation with no wavelength is one of Hbeta's luminosity.
    return used if (used.wavelength or 5100) == usual.wavelength else usual


def _row(
    source: Source, fit: dict[str, Any], relation: Relation | None, doubtful: bool
) -> dict[str, Any]:
    values = source.meta | fit
    text = Source(values).text
    row: dict[str, Any] = {}
    for name, field in FIELDS.items():
        row[name] = text(name) if field.decimals is None else _number(values, name)
        if field.errors:
            row[f"{name}_minus"] = row[name] - _number(values, f"{name}_lo")
            row[f"{name}_plus"] = _number(values, f"{name}_hi") - row[name]
    # The plain ew column describes the object's own line only.
    if math.isnan(row["ew"]) or row["line"] != source.text("line"):
        row["ew"] = _number(values, f"ew_{line_key(row['line']).lower()}")
    relation = relation or _own_relation(source, row["line"])
    row["relation"] = relation.name
    if row["redshift"] >= 0:
        row["r_relation"] = relation.lag(values, row["line"]) / (1 + row["redshift"])

    row["mass_width"] = kind = "sigma_line" if row["mass_width"] == "sigma_line" else "fwhm"
    row["width_source"] = text(f"{kind}_source")
    if math.isnan(row["virial_factor"]):  # release 0.1 stored the mass, but not its factor
        row["virial_factor"] = round(10 ** (row["log_mbh"] - log_mass(row["r_blr"], row[kind])), 4)
    row["mass_doubt"] = mass_doubt(values) if math.isfinite(row["log_mbh"]) else ""
    hidden = ["r_blr"] * (row["r_blr"] <= 0)
    if row["mass_doubt"] and not doubtful:
        hidden.append("log_mbh")
        row["log_mbh_sys"] = math.nan
    return row | {name + end: math.nan for name in hidden for end in ("", *ERRORS)}
