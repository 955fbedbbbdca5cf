"""Results in words, for the terminal, the report, a table's notes and a dataset's repr.

Only what was measured is quoted, and each number says which lag it is and in which frame.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

import numpy as np

from revmap_cli.dataset.numbers import interval
from revmap_cli.dataset.source import Source, Table, Tables, rows_of

LINE_LABELS = {
    **{"Halpha": "Hα", "Hbeta": "Hβ", "Hgamma": "Hγ", "Lyalpha": "Lyα", "HeII": "He II"},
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
# What each table's lags are. "{}" is the kind of lag, the reference band or the pivot.
_LAGS = {
    "lags": {
        "lag": "the {}, in the observed frame",
        "lag_rest": "the {}, in the rest frame",
    },
    "bands": {
        "lag_centroid": "the cross-correlation centroid, to compare with papers",
        "lag": "the mean lag, to compare with disc theory",
        "lag_median": "the median lag",
        "dust_lag": "the dust's median lag, without the disc's light",
    },
    "timescales": {"lag": "the phase lag of variations with that period"},
    "components": {
        "lag_campaign": "the centroid that a spectroscopic campaign would measure, at the line's "
        "own mean_log_l5100",
        "lag_rest": "the mean lag at log L5100 = {}",
    },
    "masses": {"lag_rest": "the lag that the stack's relation gives, in the rest frame"},
}
# The columns of a parent table that `key` reads.
KEYED = ("component", "method", "reference_band", "pivot", "log_l5100_min", "log_l5100_max")
_FRAMES = {
    "bands": "Lags are in the observed frame, behind {}.",
    "timescales": "Lags and periods are in the observed frame; lags are behind {}.",
    "components": "Lags are in the rest frame.",
}


def line_name(name: str) -> str:
    return LINE_LABELS.get(name, name)


def value(row: Source, name: str, unit: str = "") -> str:
    """A column with its errors; empty if it has no value."""
    middle, lo, hi = (row.number(name + end) for end in ("", "_lo", "_hi"))
    return f"{interval(middle, lo, hi)}{unit}" if math.isfinite(middle) else ""


def systematic(row: Source, name: str) -> str:
    return f", with ±{row.number(name):.2f} dex systematic" if row.number(name) > 0 else ""


def line_lag(methods: Iterable[str]) -> str:
    """Which lag a line's `lag` is, when it was found by these methods."""
    return " or ".join(sorted({_CLASSICAL.get(method, "mean lag") for method in methods})) or "lag"


def key(table: str, columns: Collection[str], parent: Table) -> str:
    """Which lag each of these columns is, and in which frame."""
    name = {"components": "pivot", "lags": "method"}.get(table, "reference_band")
    values = parent[name].tolist() if name in parent else []
    found = {f"{v:g}" if isinstance(v, float) else v for v in values} - {"", "nan"}
    if table == "lags":
        what = line_lag(found or [""])
    else:
        what = found.pop() if len(found) == 1 else f"the {name.replace('_', ' ')}"
    meanings = _LAGS.get(table, {})
    if not (said := [f"{n} is {meanings[n].format(what)}" for n in columns if n in meanings]):
        return ""
    words = f"{_FRAMES.get(table, '').format(what)} {'; '.join(said)}.".strip()
    if table == "components" and "lag_rest" in columns:
        beyond = [row.text("component") for row in rows_of(parent) if extrapolated(row)]
        words += f" That is an extrapolation for {', '.join(dict.fromkeys(beyond))}." * bool(beyond)
    return words


def line(row: Source) -> str:
    """A detected line's lag, and its mass if that is a measurement."""
    from revmap_cli.astro.masses import mass_doubt

    words = (
        f"{line_name(row.text('line')) or 'The line'} lags the continuum by "
        f"{value(row, 'lag', ' d')} ({line_lag([row.text('method')])}, observed frame)"
    )
    if rest := value(row, "lag_rest", " d"):
        words += f", or {rest} in the rest frame"
    if (mass := value(row, "log_mbh")) and not mass_doubt(row.meta):
        words += f". The mass is log(M/M☉) = {mass}{systematic(row, 'log_mbh_sys')}"
    return f"{words}."


def is_measured(band: Source) -> bool:
    """Well bounded, zero or not. Files of release 0.1 know only whether a lag is detected."""
    if band.text("verdict") == "suspect":
        return False
    return band.number("measured") == 1 or band.text("verdict") == "detected"


def lagging_bands(source: Source) -> list[Source]:
    """An object's rows of `bands`, without the reference."""
    rows = rows_of(source.tables["bands"]) if source.tables.get("bands") else ()
    return [row for row in rows if row.text("band") != source.text("reference_band")]


def band_lag(bands: Iterable[Source]) -> tuple[str, str]:
    """The column that leads for these bands, and its name in words."""
    if all(math.isfinite(band.number("lag_centroid")) for band in bands):
        return "lag_centroid", "centroid lag"
    return "lag", "mean lag"


def disc(source: Source) -> str:
    """The disc's law, or why none is quoted; empty if none was fitted."""
    verdict, size = source.text("disc_verdict"), value(source, "disc_size", " d")
    if verdict not in ("", "detected"):
        return f"No disc size is measured ({verdict}): {source.text('disc_verdict_reason')}."
    if not size:
        return ""
    words = (
        f"The disc's mean lags follow τ = α[(λ/λ₀)^(4/3) − 1] with α = {size} at "
        f"λ₀ = {source.number('disc_wavelength'):.0f} Å, in the observed frame."
    )
    if ratio := value(source, "disc_ratio"):
        words += f" That is {ratio} times a thin disc's."
    if slope := value(source, "disc_beta"):
        words += f" With the exponent free, it is β = {slope}."
    return words


def dust(band: Source) -> str:
    if not (band.text("dust_verdict") == "detected" and (lag := value(band, "dust_lag", " d"))):
        return ""
    words = f"Dust in {band.text('band')} has a median lag of {lag} in the observed frame"
    if (expected := band.number("dust_lag_expected")) > 0:
        words += f"; {band.text('dust_relation') or 'the relation'} gives {expected:.0f} d"
    return f"{words}."


def without_doubtful_dust(bands: Table) -> Table:
    """For a table that shows each band's verdict but not its dust's."""
    if not {"dust_lag", "dust_verdict"} <= bands.keys():
        return bands
    found = bands["dust_verdict"].astype(str) == "detected"
    return bands | {"dust_lag": np.where(found, bands["dust_lag"], np.nan)}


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


def extrapolated(component: Source) -> bool:
    """Whether a stack's pivot lies outside the luminosities of this line's objects."""
    pivot = component.number("pivot")
    return pivot < component.number("log_l5100_min") or pivot > component.number("log_l5100_max")


def size(component: Source) -> str:
    """A stack's headline for one line: the campaign lag or, in an older file, the mean."""
    if lag := value(component, "lag_campaign", " d"):
        return (
            f"a campaign lag of {lag} in the rest frame{systematic(component, 'lag_campaign_sys')}"
            f", at log L5100 = {component.number('mean_log_l5100'):.1f}"
        )
    pivot = component.number("pivot")
    return (
        f"a mean lag of {value(component, 'lag_rest', ' d')} in the rest frame"
        + systematic(component, "lag_sys")
        + f", at log L5100 = {pivot:g}" * (pivot > 0)
        + " (an extrapolation)" * extrapolated(component)
    )


def in_brief(data: Tables) -> list[str]:
    """What was measured in a stack or in one object, in a phrase or two."""
    if data.kind == "components":
        found = [row for row in data if row.text("verdict") == "detected"]
        name = "lag_campaign" if "lag_campaign" in data.rows else "lag_rest"
        lags = [
            f"{line_name(row.text('component'))} {value(row, name, ' d')}"
            + " (extrapolated)" * (name == "lag_rest" and extrapolated(row))
            for row in found
        ]
        which = "campaign" if name == "lag_campaign" else "mean"
        return [f"rest-frame {which} lags: {', '.join(lags)}"] * (0 < len(lags) <= 8)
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
        if source.text("disc_verdict") not in ("", "detected"):
            phrases.append(f"disc {source.text('disc_verdict')}")
        elif size := value(source, "disc_size", " d"):
            phrases.append(f"disc size {size}")
    for row in rows_of(source.tables["lags"]) if source.tables.get("lags") else ():
        if row.text("verdict") == "detected":
            lag = f"{line_lag([row.text('method')])} {value(row, 'lag', ' d')}"
            phrases.append(f"{line_name(row.text('line'))} {lag}, observed frame")
    return phrases
