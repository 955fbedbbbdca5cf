"""Results in words, for the terminal, the report, a table's notes and a dataset's repr.

Only what was measured is quoted, and each number says which lag it is and in which frame.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset.numbers import chance, counted, interval
from revmap_cli.dataset.source import Source, Table, Tables, rows_of

LINE_LABELS = {
    **{"Halpha": "Hα", "Hbeta": "Hβ", "Hgamma": "Hγ", "Lyalpha": "Lyα", "HeII": "He II"},
    **{"Hdelta": "Hδ", "Lybeta": "Lyβ", "HeI": "He I", "SiIV": "Si IV"},
    **{"MgII": "Mg II", "MgII+FeII": "Mg II + Fe II", "CIV": "C IV", "CIII": "C III]"},
}
# The kinds of band that are fitted apart from the disc's.
APART = {
    "xray": "X-rays",
    "dust": "mostly dust",
    "apart": "a band that does not follow the others",
}
# The methods of rm-lagfit whose `lag` is no mean delay, and what it is instead.
_CLASSICAL = {"iccf": "cross-correlation centroid", "ccf-acf": "centroid of CCF − ACF"}
# What each table's results are. "{}" is the kind of lag, or the pivot.
_MEANINGS = {
    "lags": {
        "lag": "the {}, in the observed frame",
        "lag_median": "the median lag, in the observed frame",
        "lag_rest": "the {}, in the rest frame",
        "false_alarm": "the chance that a line with no echo would look as convincing",
    },
    "bands": {
        "lag_centroid": "the cross-correlation centroid, to compare with papers",
        "lag": "the mean lag, to compare with disc theory",
        "lag_median": "the median lag",
        "dust_lag": "the dust's median lag, without the disc's light",
        "host_flux": "an upper limit on the host's light",
    },
    "timescales": {"lag": "the phase lag of variations with that period"},
    "components": {
        "lag_campaign": "the centroid that a spectroscopic campaign would measure, at the line's "
        "own mean_log_l5100",
        "lag_rest": "the mean lag at log L5100 = {}",
        "scale": "the mean lag over that of {relation}",
    },
    "ensemble": {
        "scale": "the typical lag over that of {relation}",
        "echo_share": "the share of objects whose line echoes",
    },
    "masses": {"lag_rest": "the lag that the stack's relation gives, in the rest frame"},
}
# The columns of a parent table that `key` reads.
KEYED = (
    *("component", "method", "reference_band", "pivot", "log_l5100_min", "log_l5100_max"),
    *("relation", "lag_relation"),
)
_FRAMES = {
    "bands": "Lags are in the observed frame, behind {}.",
    "timescales": "Lags and periods are in the observed frame; lags are behind {}.",
    "components": "Lags are in the rest frame.",
}
# The statuses under which a band's lag may be quoted.
QUOTED = ("reference", "detected", "measured")
STATUSES = (
    "A lag is “measured” if it is well bounded. It is “detected” if, besides, its centroid, mean "
    "and median all differ from zero, and the fit is worse with time reversed. Any other lag is "
    "not a measurement."
)


class Law(NamedTuple):
    """One fit of the disc's law: the lags that it is fitted to, and the columns of its terms."""

    lags: str
    size: str
    zero: str
    excess: str
    slope: str = ""


THIN_LAW = Law("mean lags", "disc_size", "disc_zero", "balmer_excess")
CENTROID_LAW = Law("centroids", "disc_size_centroid", "disc_centroid_zero", "disc_centroid_excess")
FREE_LAW = Law("mean lags", "disc_alpha", "disc_alpha_zero", "disc_alpha_excess", "disc_beta")


def line_name(name: str) -> str:
    return LINE_LABELS.get(name, name)


def is_bin(row: Source) -> bool:
    """Whether this row of `lags` is one velocity bin of a line."""
    return math.isfinite(row.number("velocity"))


def whole_line(row: Source) -> str:
    """The line that a row of `lags` is of. A velocity bin is named LINE_v1, and so on."""
    name = row.text("line")
    return name.rpartition("_v")[0] or name if is_bin(row) else name


def line_title(row: Source) -> str:
    """Such as "Hβ", or "Hβ at −2000 to −900 km/s"."""
    name = line_name(whole_line(row)) or "The line"
    if not is_bin(row):
        return name
    ends = f"{row.number('velocity_min'):z.0f} to {row.number('velocity_max'):z.0f}"
    return f"{name} at {ends.replace('-', '−')} km/s"


def value(row: Source, name: str, unit: str = "") -> str:
    """A column with its errors; empty if it has no value."""
    return f"{interval(*row.estimate(name))}{unit}" if math.isfinite(row.number(name)) else ""


def systematic(row: Source, name: str) -> str:
    return f", with ±{row.number(name):.2f} dex systematic" if row.number(name) > 0 else ""


def line_lag(methods: Iterable[str]) -> str:
    """Which lag a line's `lag` is, when it was found by these methods."""
    return " or ".join(sorted({_CLASSICAL.get(method, "mean lag") for method in methods})) or "lag"


def relation(row: Source) -> str:
    """The relation that an ensemble's scale multiplies, by its paper if it has one."""
    from revmap_cli.astro.relations import RELATIONS

    own = row.text("relation")
    names = row.text("lag_relation").split() if own in ("", "expected") else [own]
    papers = (f"of {RELATIONS[name].reference}" if name in RELATIONS else name for name in names)
    return f"the relation {' or '.join(papers)}" if names else "each object's lag_expected"


def _subject(table: str, parent: Table) -> str:
    """What fills the "{}" of this table's meanings and frame."""
    name = {"components": "pivot", "lags": "method"}.get(table, "reference_band")
    values = parent[name].tolist() if name in parent else []
    found = {f"{v:g}" if isinstance(v, float) else v for v in values} - {"", "nan"}
    if table == "lags":
        return line_lag(found or [""])
    return found.pop() if len(found) == 1 else f"the {name.replace('_', ' ')}"


def key(table: str, columns: Collection[str], parent: Table) -> str:
    """What each of these columns is, and in which frame."""
    meanings, what = _MEANINGS.get(table, {}), _subject(table, parent)
    used = dict.fromkeys(map(relation, rows_of(parent))) if "scale" in columns else ()
    meanings = {n: words.format(what, relation=" or ".join(used)) for n, words in meanings.items()}
    if not (said := [f"{n} is {meanings[n]}" for n in columns if n in meanings]):
        return ""
    words = f"{_FRAMES.get(table, '').format(what)} {'; '.join(said)}.".strip()
    if table == "components" and "lag_rest" in columns:
        beyond = [row.text("component") for row in rows_of(parent) if extrapolated(row)]
        if beyond:
            words += f" That is an extrapolation for {', '.join(dict.fromkeys(beyond))}."
    return f"{words} {STATUSES}" if "lag_status" in columns else words


def line(row: Source) -> str:
    """A line's lag if it is detected, and its mass if that is a measurement."""
    from revmap_cli.astro.masses import mass_doubt

    if row.text("verdict") != "detected":
        return f"{line_title(row)}: no lag is measured."
    words = (
        f"{line_title(row)} lags the continuum by {value(row, 'lag', ' d')} "
        f"({line_lag([row.text('method')])}, observed frame)"
    )
    if rest := value(row, "lag_rest", " d"):
        words += f", or {rest} in the rest frame"
    if median := value(row, "lag_median", " d"):
        words += f". Its median lag is {median} in the observed frame, and sets its size"
    if (mass := value(row, "log_mbh")) and not mass_doubt(row.meta):
        words += f". The mass is log(M/M☉) = {mass}{systematic(row, 'log_mbh_sys')}"
    return f"{words}."


def misfit(row: Source, prefix: str = "") -> str:
    """Such as "χ² = 92.1 for 88 degrees of freedom"; empty if there is none."""
    chi2, dof = row.number(f"{prefix}chi2"), row.number(f"{prefix}dof")
    return f"χ² = {chi2:.1f} for {counted(round(dof), 'degree')} of freedom" if dof >= 1 else ""


def evidence(row: Source) -> str:
    """A line's false-alarm probability and its fit's chi-square, where it has them."""
    said = []
    if math.isfinite(probability := row.number("false_alarm")):
        said.append(f"The false-alarm probability is {chance(probability)}.")
    if chi2 := misfit(row):
        said.append(f"The fit has {chi2}.")
    return " ".join(said)


def band_status(band: Source) -> str:
    """One word for a row of `bands`, which no lag that is printed beside it contradicts.

    The verdict judges the model's lags, and not the centroid. So a lag is called detected here only
    if all three are 2 sigma from zero, on the same side.
    """
    verdict = band.text("verdict")
    if band.number("lag_lo") == band.number("lag_hi") == 0:
        return "reference"
    if band.text("dust_verdict") == "detected":
        return "detected"
    if verdict == "suspect" or not (verdict == "detected" or band.number("measured") == 1):
        return verdict
    sides = set()
    for lag, lo, hi in map(band.estimate, ("lag_centroid", "lag", "lag_median")):
        if math.isfinite(lag):
            sides.add(1 if 2 * lo > lag else -1 if 2 * hi < lag else 0)
    return "detected" if verdict == "detected" and sides in ({1}, {-1}) else "measured"


def is_measured(band: Source) -> bool:
    return band_status(band) in QUOTED


def as_quoted(table: Table) -> Table:
    """The table `bands` with `lag_status`, and with no dust lag that is not detected.

    Any other table is returned as it is.
    """
    if not {"band", "measured", "verdict"} <= table.keys():
        return table
    table = table | {"lag_status": np.array([band_status(row) for row in rows_of(table)], str)}
    doubted = table.get("dust_verdict", np.array("")).astype(str) != "detected"
    dusty = (name for name in table if name.startswith("dust_lag"))
    return table | {name: np.where(doubted, np.nan, table[name]) for name in dusty}


def lagging_bands(source: Source) -> list[Source]:
    """An object's rows of `bands`, without the reference."""
    rows = rows_of(source.tables.get("bands", {}))
    return [row for row in rows if row.text("band") != source.text("reference_band")]


def band_lag(bands: Iterable[Source]) -> tuple[str, str]:
    """The column that leads for these bands, and its name in words."""
    if all(math.isfinite(band.number("lag_centroid")) for band in bands):
        return "lag_centroid", "centroid lag"
    return "lag", "mean lag"


def disc_status(source: Source) -> str:
    """The disc's verdict, or "rejected" if its lags grow, but not as a thin disc's."""
    return "rejected" if "not_thin" in source.text("disc_flags") else source.text("disc_verdict")


def _terms(source: Source, law: Law) -> str:
    terms = [f"α = {value(source, law.size, ' d')}"]
    if law.slope:
        terms.insert(0, f"β = {value(source, law.slope)}")
    if math.isfinite(zero := source.number(law.zero)):
        terms.append(f"τ₀ = {zero:z.3f} d".replace("-", "−"))
    if excess := value(source, law.excess, " d"):
        terms.append(f"Δ = {excess}")
    return ", ".join(terms)


def disc(source: Source) -> str:
    """Every term of the disc's laws, or why none is quoted; empty if none was fitted."""
    status = disc_status(source)
    if status not in ("", "detected", "rejected"):
        return f"No disc size is measured ({status}): {source.text('disc_verdict_reason')}."
    if not value(source, "disc_size"):
        return ""
    said = [
        "The disc's law is τ = τ₀ + α[(λ/λ₀)^β − 1] in the observed frame, with "
        f"λ₀ = {source.number('disc_wavelength'):.0f} Å."
    ]
    if value(source, THIN_LAW.excess):
        said.append("Bands at 3000–3800 Å in the rest frame lag by a further Balmer excess, Δ.")
    if status == "rejected":
        said.append("The data reject a thin disc's β = 4/3, so its α is only for comparison.")
    thin = [f"With β = 4/3, the mean lags give {_terms(source, THIN_LAW)}", misfit(source, "disc_")]
    said.append(f"{', and '.join(filter(None, thin))}.")
    if (scatter := source.number("disc_scatter")) > 0:
        said.append(f"The errors of those terms allow for a scatter of {scatter:.2g} d.")
    if ratio := value(source, "disc_ratio"):
        said.append(f"That α is {ratio} times a thin disc's.")
    if value(source, CENTROID_LAW.size):
        said.append(f"The centroids give {_terms(source, CENTROID_LAW)}.")
    if value(source, FREE_LAW.slope):
        said.append(f"With β free, the mean lags give {_terms(source, FREE_LAW)}.")
    return " ".join(said)


def dust(band: Source) -> str:
    if not (band.text("dust_verdict") == "detected" and (lag := value(band, "dust_lag", " d"))):
        return ""
    words = f"Dust in {band.text('band')} has a median lag of {lag} in the observed frame"
    if rest := value(band, "dust_lag_rest", " d"):
        words += f", or {rest} in the rest frame"
    if (expected := band.number("dust_lag_expected")) > 0:
        words += (
            f"; {band.text('dust_relation') or 'the relation'} gives {expected:.0f} d, observed"
        )
    return f"{words}."


def slow_part(band: Source) -> str:
    if not (is_measured(band) and (lag := value(band, "slow_lag", " d"))):
        return ""
    share = f"{band.number('slow_share'):.0%}"
    return f"In {band.text('band')}, {share} of the response is a slow part, at {lag}."


def trends(bands: Iterable[Source]) -> list[str]:
    """A sentence for the bands whose lag grows with the timescale, and one for any that fall."""
    names: dict[str, list[str]] = {}
    for band in bands:
        if trend := band.text("lag_trend"):
            names.setdefault(trend, []).append(band.text("band"))
    return [
        f"In {', '.join(own)} the lag {trend} with the timescale of the variations, so no single "
        "lag describes it."
        for trend, own in names.items()
    ]


def telescopes(source: Source) -> str:
    """What a fit did about telescopes that were not on one scale; empty if it did nothing."""
    said = []
    if bands := source.text("tied_bands"):
        said.append(f"In {bands} the telescopes were not on one scale, and were tied for the fit.")
    if names := source.text("telescopes_left_out"):
        said.append(f"These telescopes could not be tied, and were left out of the fit: {names}.")
    return " ".join(said)


def extrapolated(component: Source) -> bool:
    """Whether a stack's pivot lies outside the luminosities of this line's objects."""
    pivot = component.number("pivot")
    return pivot < component.number("log_l5100_min") or pivot > component.number("log_l5100_max")


def size(component: Source) -> str:
    """A stack's headline for one line."""
    return (
        f"a campaign lag of {value(component, 'lag_campaign', ' d')} in the rest frame"
        f"{systematic(component, 'lag_campaign_sys')}, "
        f"at log L5100 = {component.number('mean_log_l5100'):.1f}"
    )


def in_brief(data: Tables) -> list[str]:
    """What was measured in a stack or in one object, in a phrase or two."""
    if data.kind == "components":
        found = [row for row in data if row.text("verdict") == "detected"]
        lags = [f"{line_name(r.text('component'))} {value(r, 'lag_campaign', ' d')}" for r in found]
        return [f"rest-frame campaign lags: {', '.join(lags)}"] if 0 < len(lags) <= 8 else []
    if data.kind != "objects" or len(data) != 1:
        return []
    [source], phrases = data, []
    if bands := lagging_bands(source):
        found = [band for band in bands if is_measured(band)]
        phrases.append(f"{len(found)} of {len(bands)} band lags measured")
        if found := [band for band in found if band.text("band_kind") in ("", "disc")]:
            (name, words), reddest = band_lag(found[-1:]), found[-1]
            phrases[0] += (
                f" ({reddest.text('band')} behind {source.text('reference_band')}: {words} "
                f"{value(reddest, name, ' d')}, observed frame)"
            )
        if (status := disc_status(source)) not in ("", "detected"):
            phrases.append(f"disc's law {status}")
        elif size := value(source, "disc_size", " d"):
            phrases.append(f"disc size {size}, from mean lags")
    for row in rows_of(source.tables.get("lags", {})):
        if row.text("verdict") == "detected" and not is_bin(row):
            lag = f"{line_lag([row.text('method')])} {value(row, 'lag', ' d')}"
            phrases.append(f"{line_name(row.text('line'))} {lag}, observed frame")
    return phrases
