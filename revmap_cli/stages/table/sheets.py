"""The other tables for a paper. Each is a choice of columns from one table of a dataset."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset import Dataset, Table, as_text, findings, take_rows
from revmap_cli.stages.table.fields import ANY_SIZE, INTERVALS, ONLY_DETECTED, Field, Mark
from revmap_cli.stages.table.lags import FIELDS

# Up to this many objects, what holds for each of them is told in the notes.
_FEW = 3


class Sheet(NamedTuple):
    """`source` is the dataset's table, and `maker` the tool that writes it.

    A field that is empty in every row is left out. `having` is a column that a row must have.
    """

    source: str
    maker: str
    caption: str
    fields: dict[str, Field]
    vital: tuple[str, ...]
    notes: Callable[[Dataset, Table], Iterable[str]]
    having: str = ""
    marks: Callable[[Table], Iterable[Mark]] = lambda table: ()


def _common(*names: str) -> dict[str, Field]:
    return {name: FIELDS[name] for name in names}


def _days(head: str, meaning: str, places: int = 2) -> Field:
    return Field(head, meaning, "d", places, True)


_BAND = {"band": Field("Band", "Band")}
_WHY = {"verdict_reason": Field("", "Reason for the verdict")}
_FRAME = {
    "reference_band": Field("", "The band that the lags are measured behind"),
    "redshift": FIELDS["redshift"]._replace(head=""),
}
_OF_COMPONENT = ("lag_campaign", "lag_campaign_lo", "lag_campaign_hi", "verdict")


def _frame_notes(data: Dataset) -> Iterator[str]:
    if len(data) > _FEW:
        yield "Lags are in the observed frame, behind each object's reference band."
        return
    for source in data:
        which = f"Lags of {source.id}" if len(data) > 1 else "Lags"
        redshift = source.number("redshift")
        rest = f"; divide by 1 + z = {1 + redshift:.4f} for the rest frame" * (redshift >= 0)
        yield f"{which} are in the observed frame, behind {source.text('reference_band')}{rest}."


def _band_notes(data: Dataset, table: Table) -> Iterator[str]:
    yield from _frame_notes(data)
    yield INTERVALS
    if "measured" in table:
        yield "A lag is measured if it is well bounded, and “detected” if it is not zero either."
    else:
        yield ONLY_DETECTED
    for source in data if len(data) <= _FEW else ():
        if disc := findings.disc(source):
            yield f"{source.id}: " * (len(data) > 1) + disc


def _band_marks(table: Table) -> Iterator[Mark]:
    for i, row in enumerate(Dataset(table)):
        if trend := row.text("lag_trend"):
            yield Mark(i, "lag", f"The lag {trend} with the timescale of the variations.")
        if removed := row.text("lines_removed"):
            yield Mark(i, "lag", f"The echo of {removed} was fitted apart, and is not in this lag.")
        if apart := findings.APART.get(row.text("band_kind")):
            yield Mark(i, "band", f"{apart[0].upper()}{apart[1:]}, and not in the disc's law.")


def _size_notes(data: Dataset, table: Table) -> Iterator[str]:
    pivot, length = data[0].number("pivot"), data[0].number("campaign_length")
    yield "All lags are in the rest frame."
    if "lag_campaign" in table:
        yield "The centroid, or campaign lag, is the one to compare with published relations."
    if length > 0:
        yield f"It is that of a campaign of {length:,.0f} rest-frame days."
    if pivot > 0:
        yield f"The mean lag is given at log L5100 = {pivot:g}."
    yield from (INTERVALS, ONLY_DETECTED)


def _size_marks(table: Table) -> Iterator[Mark]:
    for i, row in enumerate(Dataset(table)):
        if findings.extrapolated(row):
            note = "Extrapolated: the pivot is outside the luminosities of this line's objects."
            yield Mark(i, "lag_rest", note)


def _telescope_notes(data: Dataset, table: Table) -> Iterator[str]:
    yield "The calibrated flux is scale × flux + offset, on the reference telescope's scale."
    unit = {source.text("flux_unit") for source in data}
    named = "µJy" if unit <= {"uJy"} else "the reference telescope's unit of flux"
    yield f"The offset and the extra noise are in {named}. Errors are 1σ."


def _mass_notes(data: Dataset, table: Table) -> Iterator[str]:
    yield "Each mass rests on a stack's size–luminosity relation, not on a lag of the object's own."
    used = zip(table["virial_factor"].tolist(), table["virial_factor_source"].tolist(), strict=True)
    for factor, source in dict.fromkeys(used):
        yield f"Masses take f = {factor:.3g} ({source})."


def _scale_notes(data: Dataset, table: Table) -> Iterator[str]:
    for name in sorted({row.text("relation") for row in data} - {""}):
        against = "each object's expected lag" if name == "expected" else f"the relation {name}"
        yield f"The scale is relative to {against}."
    yield from (INTERVALS, ONLY_DETECTED)


SHEETS = {
    "bands": Sheet(
        "bands",
        "rm-bandfit",
        "Continuum lags",
        {
            **_common("object_id"),
            **_BAND,
            "wavelength": Field(r"$\lambda$", "Observed wavelength", "Angstrom", 0),
            "lag_centroid": _days(r"$\tau_{\rm cent}$", "Centroid of the cross-correlation"),
            "peak_correlation": Field(r"$r_{\rm max}$", "Peak of the cross-correlation", "", 2),
            "lag": _days(r"$\tau_{\rm mean}$", "Mean lag of the fitted response"),
            "lag_median": _days(r"$\tau_{\rm med}$", "Median lag of the fitted response"),
            "dust_lag": _days(r"$\tau_{\rm dust}$", "Median lag of the dust alone", 1),
            "measured": Field("Measured", "Whether the lag is well bounded"),
            "verdict": Field("Verdict", "Verdict: detected, unconstrained, suspect or reference"),
            **_FRAME,
            "band_kind": Field("", "What the band's light is: disc, xray, dust or apart"),
            "lag_trend": Field("", "Whether the lag grows or falls with the timescale"),
            "lines_removed": Field("", "Lines that were fitted apart"),
        },
        ("object_id", "band", "lag_centroid", "lag", "measured", "verdict"),
        _band_notes,
        marks=_band_marks,
    ),
    "disc": Sheet(
        "objects",
        "rm-bandfit",
        "Accretion-disc sizes",
        {
            **_common("object_id", "redshift"),
            "disc_wavelength": Field(r"$\lambda_0$", "Observed wavelength λ₀", "Angstrom", 0),
            "disc_size": _days(r"$\alpha_{4/3}$", "α in τ = α[(λ/λ₀)^(4/3) − 1], observed frame"),
            "disc_size_rest": _days(r"$\alpha_{\rm rest}$", "That α in the rest frame"),
            "disc_ratio": Field("Ratio", "That α over a thin disc's", "", 1, True),
            "disc_alpha": _days(r"$\alpha$", "α in τ = α[(λ/λ₀)^β − 1], observed frame"),
            "disc_beta": Field(r"$\beta$", "β in that law", "", 2, True),
            "disc_verdict": FIELDS["verdict"],
        },
        ("object_id", "disc_size", "disc_beta", "disc_verdict"),
        lambda data, table: ("The laws are fitted to mean lags.", INTERVALS, ONLY_DETECTED),
        having="disc_size",
    ),
    "timescales": Sheet(
        "timescales",
        "rm-bandfit",
        "Continuum lags against timescale",
        {
            **_common("object_id"),
            **_BAND,
            "period": Field("$P$", "Period of the variations, observed frame", "d", 1),
            "lag": _days(r"$\tau_{\rm phase}$", "Phase lag at that period"),
            **_FRAME,
        },
        ("object_id", "band", "period", "lag"),
        lambda data, table: (*_frame_notes(data), INTERVALS),
    ),
    "telescopes": Sheet(
        "telescopes",
        "rm-intercal",
        "Intercalibration of the telescopes",
        {
            **_common("object_id"),
            **_BAND,
            "telescope": Field("Telescope", "Telescope"),
            "n": Field("$N$", "Number of epochs", "", 0),
            "scale": Field("Scale", "Factor on the flux", "", 3),
            "scale_err": Field("", "Error of scale", "", 3),
            "offset": Field("Offset", "Offset added after it", "", ANY_SIZE),
            "offset_err": Field("", "Error of offset", "", ANY_SIZE),
            "extra_noise": Field(r"$\sigma_{\rm add}$", "Noise beyond the errors", "", ANY_SIZE),
            "n_outliers": Field(r"$N_{\rm out}$", "Number of outliers", "", 0),
            "tie": Field("Fitted", "Reference, or what was fitted: both, scale, offset or none"),
        },
        ("object_id", "band", "telescope", "scale", "offset", "tie"),
        _telescope_notes,
    ),
    "sizes": Sheet(
        "components",
        "rm-stack",
        "Broad-line region sizes from the stacked echo",
        {
            "bin": Field("Bin", "Bin of the sample"),
            "component": FIELDS["line"],
            "n": Field("$N$", "Number of objects with the line in a band", "", 0),
            "mean_log_l5100": FIELDS["log_l5100"]._replace(
                meaning="Their mean log of λL_λ at 5100 Å in erg/s"
            ),
            "lag_campaign": _days(
                r"$\tau_{\rm camp}$",
                "The cross-correlation centroid that a spectroscopic campaign would measure at "
                "that luminosity",
                0,
            ),
            "lag_campaign_sys": Field(r"$\sigma_{\rm sys}$", "Its systematic error", "dex", 2),
            "prior_share": Field(
                "Prior", "How much the prior decides that lag, from 0 to 1", "", 2
            ),
            "lag_rest": _days(r"$\tau_{\rm mean}$", "Mean lag of the response, at the pivot", 0),
            "lag_sys": Field(r"$\sigma_{\rm sys}$", "Its systematic error", "dex", 2),
            "slope": Field("Slope", "Slope of log lag against log L5100", "", 2, True),
            "response": Field("Response", "The echo's strength over that expected", "", 2, True),
            "sigma": Field("S/N", "Significance of the echo, in σ", "", 1),
            **_common("verdict"),
            "pivot": Field("", "log L5100 at which lag_rest is given", "", 2),
            "log_l5100_min": Field("", "2nd percentile of the objects' log L5100", "", 2),
            "log_l5100_max": Field("", "98th percentile of the objects' log L5100", "", 2),
            **_WHY,
        },
        ("bin", "component", "mean_log_l5100", "lag_campaign", "lag_campaign_sys", "verdict"),
        _size_notes,
        marks=_size_marks,
    ),
    "published": Sheet(
        "published",
        "rm-stack",
        "Campaign lags beside published size–luminosity relations",
        {
            "bin": Field("Bin", "Bin of the sample"),
            "component": FIELDS["line"]._replace(meaning="The line that was measured"),
            **_common("log_l5100"),
            "lag_campaign": _days(r"$\tau_{\rm camp}$", "Its campaign lag, in the rest frame", 0),
            "reference": Field("Relation", "The published relation"),
            "line": Field("Of line", "The line that the relation is for"),
            "lag_published": Field(r"$\tau_{\rm rel}$", "The relation's rest-frame lag", "d", 0),
            "scatter": Field("Scatter", "Its scatter", "dex", 2),
            "scale_campaign": Field("Ratio", "The campaign lag over the relation's", "", 2, True),
            **_common("verdict"),
        },
        ("component", "reference", "line", "scale_campaign", "verdict"),
        lambda data, table: ("Errors are statistical only.", INTERVALS, ONLY_DETECTED),
    ),
    "masses": Sheet(
        "masses",
        "rm-mass",
        "Black-hole masses from the stacked size–luminosity relation",
        {
            **_common("object_id", "line", "redshift", "log_l5100"),
            **_common("fwhm", "fwhm_err", "sigma_line", "sigma_line_err"),
            "lag_rest": _days(r"$R_{\rm BLR}/c$", "Rest-frame lag from the relation", 0),
            **_common("log_mbh"),
            "log_mbh_sys": Field(
                r"$\sigma_f$", "Its further error, from the virial factor", "dex", 2
            ),
            "flags": Field("Flags", "Doubts about the mass"),
            **_common("virial_factor", "virial_factor_source"),
        },
        ("object_id", "line", "log_mbh", "flags"),
        _mass_notes,
    ),
    "ensemble": Sheet(
        "ensemble",
        "rm-ensemble",
        "Scale of the size–luminosity relation",
        {
            "bin": Field("Bin", "Bin of the sample"),
            "n": Field("$N$", "Number of lags", "", 0),
            "mean_redshift": FIELDS["redshift"]._replace(meaning="Mean redshift", decimals=2),
            "scale": Field("Scale", "Typical lag over the relation's", "", 2, True),
            "scale_sys": Field(r"$\sigma_{\rm sys}$", "Its systematic error", "dex", 2),
            "scatter": Field("Scatter", "Intrinsic scatter of the lags", "dex", 2),
            "ln_bayes": Field(r"$\ln B$", "Log evidence for an echo over none", "", 1),
            **_common("verdict"),
            **_WHY,
        },
        ("bin", "scale", "verdict"),
        _scale_notes,
    ),
}


def rows_of(data: Dataset, sheet: Sheet) -> Table:
    """The sheet's table, beside the columns of each row's object that the table lacks."""
    if sheet.source == data.kind:
        table = data.rows
    else:
        owner = np.repeat(np.arange(len(data)), data.counts[sheet.source])
        lent = _OF_COMPONENT if data.kind == "components" else (*_FRAME, "log_l5100")
        of_object = {name: data.rows[name][owner] for name in lent if name in data.rows}
        table = of_object | data.table(sheet.source)
    if sheet.source == "bands" and "reference_band" in table:  # Its lag is zero by definition.
        own = as_text(table["band"]) == as_text(table["reference_band"])
        table = table | {"verdict": np.where(own, "reference", table["verdict"])}
    table = findings.without_doubtful_dust(table)
    return take_rows(table, np.isfinite(table[sheet.having])) if sheet.having else table
