"""The table of lines' lags, sizes and masses: one row for each object and line."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from revmap_cli.astro.lines import LINES
from revmap_cli.astro.luminosity import number
from revmap_cli.astro.masses import SCATTER, mass_doubt
from revmap_cli.astro.relations import RELATIONS, Relation, get_relation
from revmap_cli.astro.widths import KINDS, line_key
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, table_from_rows, table_length
from revmap_cli.dataset.findings import is_bin, line_lag, line_name, telescopes, whole_line
from revmap_cli.dataset.source import rows_of, take_rows
from revmap_cli.dataset.views import filled
from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.numerics.lags.line_verdict import MOST_FALSE_ALARM, PURE_LINE
from revmap_cli.stages.table.fields import (
    CHANCE,
    ERRORS,
    INTERVALS,
    ONLY_DETECTED,
    Field,
    Mark,
    Results,
    days,
    telescope_notes,
)

FIELDS = {
    "object_id": Field("Object", "Object identifier"),
    "line": Field("Line", "Emission line"),
    "velocity": Field("", "Centre of a velocity bin; empty for a whole line", "km/s", 0),
    "velocity_min": Field(r"$v_{\rm min}$", "Blue edge of a velocity bin", "km/s", 0),
    "velocity_max": Field(r"$v_{\rm max}$", "Its red edge", "km/s", 0),
    "method": Field("Method", "How the lag was measured"),
    "redshift": Field("$z$", "Redshift", "", 4),
    "ew": Field("EW", "Rest-frame equivalent width of the broad line", "Angstrom", 1),
    "fwhm": Field("FWHM", "FWHM of the broad line", "km/s", 0),
    "sigma_line": Field(r"$\sigma_{\rm line}$", "Dispersion of the broad line", "km/s", 0),
    "log_l5100": Field(r"$\log L_{5100}$", "log of λL_λ at 5100 Å in erg/s", "", 2),
    "r_relation": Field(r"$R_{\rm rel}/c$", "Rest-frame lag from the {} relation", "d", 1),
    "lag": days(r"$\tau$", "Lag in the observed frame", 1),
    "lag_median": days(r"$\tau_{\rm med}$", "Median lag in the observed frame", 1),
    "r_blr": days(r"$R_{\rm BLR}/c$", "The BLR size in light days", 1),
    "virial_product": Field("VP", "Virial product: the mass for f = 1", "solMass", 1, True, 6),
    "log_mbh": Field(r"$\log M_{\rm BH}$", "log of black-hole mass in solar masses", "", 2, True),
    "false_alarm": Field("FAP", "False-alarm probability", "", CHANCE),
    "chi2": Field(r"$\chi^2$", "χ² of the fit, with the stated errors", "", 0),
    "dof": Field(r"$\nu$", "Its degrees of freedom", "", 0),
    "verdict": Field("Verdict", "Verdict: detected, unconstrained or suspect"),
    "relation": Field("", "The relation behind r_relation"),
    "fwhm_err": Field("", "Error of fwhm", "km/s", 0),
    "sigma_line_err": Field("", "Error of sigma_line", "km/s", 0),
    "mass_width": Field("", "The width behind log_mbh: fwhm or sigma_line"),
    "width_source": Field("", "Where that width came from"),
    "virial_factor": Field("", "Virial factor f in log_mbh", "", 2),
    "virial_factor_source": Field("", "Where that factor came from"),
    "log_mbh_sys": Field("", "Further error of log_mbh, from f, in dex", "", 2),
    "mass_doubt": Field("", "Why log_mbh is left out, or is no measurement"),
}
_VITAL = (
    *("object_id", "line", "verdict", "method", "velocity", "lag"),
    *("false_alarm", "lag_median", "log_mbh", "chi2", "dof", "sigma_line", "virial_product"),
    *("fwhm", "r_blr"),
)
_OF_BINS = (
    *("object_id", "redshift", "log_l5100", "velocity", "method", "lag", "r_blr"),
    *("false_alarm", "chi2", "dof", "verdict"),
)
# What a table of one object says once, in a note, and not in every row.
_OF_OBJECT = {"redshift": "z = {:.4f}", "log_l5100": "log L5100 = {:.2f}"}


def results(
    batches: Iterable[Dataset],
    relation: Relation | None = None,
    include_unconstrained: bool = False,
) -> Results:
    """With no `relation`, each line has its own. Doubtful masses are left out unless included."""
    parts, left_out, untied = [], Counter[str](), []
    from_spectra = False
    for batch in batches:
        if batch.kind != "objects":
            what = "an ensemble" if batch.kind == "ensemble" else "a stack"
            raise RevmapError(f"the input is {what}; the table needs rm-lagfit's output")
        rows = []
        for source in batch:
            fitted = _fitted(source)
            rows += [_row(source, fit, relation, include_unconstrained) for fit in fitted]
            if fitted and telescopes(source):
                untied.append(Source(source.meta))
            if not fitted:
                left_out["not fitted" if source.ok else source.text("status")] += 1
        parts.append(table_from_rows(rows))
        from_spectra |= "line_widths" in batch.tables
    empty = table_from_rows([_row(Source({}), {}, relation, False)])
    table = concat_tables([{name: column[:0] for name, column in empty.items()}, *parts])
    if left_out and not table_length(table):
        raise RevmapError("no object in the input has a lag; run rm-lagfit or rm-bandfit first")
    names = [relation.name] if relation else sorted(set(table["relation"].tolist()))
    used = " or ".join(names) or "line's own"
    fields = {name: f._replace(meaning=f.meaning.format(used)) for name, f in FIELDS.items()}
    methods = list(dict.fromkeys(table["method"].tolist()))
    shown = [name for name, field in FIELDS.items() if field.head and filled(table[name])]
    shown = [name for name in shown if name != "method" or len(methods) > 1] or ["object_id"]
    if len(methods) > 1:
        table = _side_by_side(table)
    caption = "Reverberation lags"
    if "r_blr" in shown:
        caption += ", sizes and black-hole masses" if "log_mbh" in shown else " and sizes"
    notes = [*_lag_notes(methods, shown), *relation_notes(table), *mass_notes(table)]
    if from_spectra and "given" not in table["width_source"]:
        notes.append("The FWHM is that of the mean spectrum, and σ_line that of the rms spectrum.")
    if table_length(table) > 1 and len(set(table["object_id"].tolist())) == 1:
        caption += f" of {table['object_id'][0]}"
        once = [n for n in _OF_OBJECT if n in shown and (table[n] == table[n][0]).all()]
        if facts := " and ".join(_OF_OBJECT[name].format(table[name][0]) for name in once):
            notes.insert(0, f"The object has {facts}.")
        shown = [name for name in shown if name not in ("object_id", *once)]
    notes += [*telescope_notes(untied), INTERVALS, ONLY_DETECTED]
    vital = [n for n in _VITAL if n in shown or (n == "velocity" and filled(table[n]))]
    return Results(table, used, left_out, fields, caption, shown, vital, notes, _marks(table))


def _side_by_side(table: Table) -> Table:
    """The rows in their order, but with those of one object together, and of one line."""
    first: dict[tuple[str, ...], int] = {}
    places = []
    for i, row in enumerate(rows_of(table)):
        keys = (row.id,), (row.id, row.text("line"), row.text("velocity"))
        places.append([first.setdefault(key, i) for key in keys])
    return take_rows(table, np.lexsort(np.transpose(places)[::-1]))


def _lag_notes(methods: list[str], shown: list[str]) -> Iterator[str]:
    if len(methods) < 2:
        yield f"Each lag is the {line_lag(methods or [''])}."
    else:
        yield f"The lag is {'; '.join(f'the {line_lag([m])} for {m}' for m in methods)}."
    if "r_blr" in shown:
        which = "median lag, where there is one," if "lag_median" in shown else "lag"
        yield f"The size is the {which} in the rest frame."
    if "velocity_min" in shown:
        yield "A row with no velocities is for the whole line."
    if "false_alarm" in shown:
        yield (
            f"A detection needs a false-alarm probability of at most {MOST_FALSE_ALARM:g} "
            f"({PURE_LINE.false_alarm:g} where a model is fitted to a pure line), and has to beat "
            "every rival to an echo too."
        )


def _marks(table: Table) -> list[Mark]:
    """Each width's source, and each mass's doubt or factor of its own."""
    marks, shown = [], np.isfinite(table["log_mbh"])
    mixed = len(set(table["virial_factor"][shown].tolist())) > 1
    for i, kind in enumerate(table["mass_width"].tolist()):
        if table[kind][i] > 0 and table["width_source"][i] not in ("", "given"):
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
    rows = [row.meta for row in rows_of(source.tables.get("lags", {}))]
    return rows or ([source.meta] if source.text("lag") else [])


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
    values = source.meta | {"velocity": math.nan} | fit
    if binned := is_bin(Source(values)):  # A bin has none of its line's widths or mass.
        line = whole_line(Source(values))
        values = {n: v for n, v in values.items() if n.startswith(_OF_BINS)} | {"line": line}
    text = Source(values).text
    row: dict[str, Any] = {}
    for name, field in FIELDS.items():
        row[name] = text(name) if field.decimals is None else number(values, name)
        if field.errors:
            row[f"{name}_minus"] = row[name] - number(values, f"{name}_lo")
            row[f"{name}_plus"] = number(values, f"{name}_hi") - row[name]
    # The plain ew column describes the object's own line only.
    if math.isnan(row["ew"]) or row["line"] != source.text("line"):
        row["ew"] = number(values, f"ew_{line_key(row['line']).lower()}")
    if not binned:  # Those of a whole line are its window's.
        row["velocity_min"] = row["velocity_max"] = math.nan
    relation = relation or _own_relation(source, row["line"])
    row["relation"] = relation.name
    if row["redshift"] >= 0 and not binned:
        row["r_relation"] = relation.lag(values, row["line"]) / (1 + row["redshift"])

    row["mass_width"] = kind = "sigma_line" if row["mass_width"] == "sigma_line" else "fwhm"
    row["width_source"] = text(f"{kind}_source")
    row["mass_doubt"] = mass_doubt(values) if math.isfinite(row["log_mbh"]) else ""
    hidden = ["r_blr"] if row["r_blr"] <= 0 else []
    if row["mass_doubt"] and not doubtful:
        hidden += ["log_mbh", "virial_product"]
        row["log_mbh_sys"] = math.nan
    return row | {name + end: math.nan for name in hidden for end in ("", *ERRORS)}
