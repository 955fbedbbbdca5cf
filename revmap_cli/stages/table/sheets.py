"""The other tables for a paper. Each is a choice of columns from one table of a dataset."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Dataset, Source, Table, findings, table_from_rows, views
from revmap_cli.dataset.source import rows_of
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.visits import visit_cadence
from revmap_cli.numerics.models.bandfit.campaign import fractional_variability
from revmap_cli.stages import bands
from revmap_cli.stages.table.fields import (
    ANY_SIZE,
    FEW,
    INTERVALS,
    ONLY_DETECTED,
    Field,
    Mark,
    days,
    telescope_notes,
)
from revmap_cli.stages.table.lags import FIELDS


class Sheet(NamedTuple):
    """`source` is the dataset's table, and `maker` the tool that writes it.

    A field that is empty in every row is left out. `having` is a column that a row must have.
    `derive` makes the sheet's rows from the dataset and that table, beside the `lent` columns of
    each row's parent.
    """

    source: str
    maker: str
    caption: str
    fields: dict[str, Field]
    vital: tuple[str, ...]
    notes: Callable[[Dataset, Table], Iterable[str]]
    having: str = ""
    marks: Callable[[Table], Iterable[Mark]] = lambda table: ()
    derive: Callable[[Dataset, Table], Table] = lambda data, table: table
    stub: int = 0
    lent: tuple[str, ...] = ("reference_band", "redshift", "log_l5100")


def _common(*names: str) -> dict[str, Field]:
    return {name: FIELDS[name] for name in names}


def _width(name: str, head: str, meaning: str) -> dict[str, Field]:
    error = Field("", f"Error of {name}", "km/s", 0)
    return {name: Field(head, meaning, "km/s", 0), f"{name}_err": error}


_BAND = {"band": Field("Band", "Band")}
_WHY = {"verdict_reason": Field("", "Reason for the verdict")}
_FRAME = {
    "reference_band": Field("", "The band that the lags are measured behind"),
    "redshift": FIELDS["redshift"]._replace(head=""),
}
_WAVELENGTH = {"wavelength": Field(r"$\lambda$", "Observed wavelength", "Angstrom", 0)}
_KEPT = ("wavelength", "n_epochs", "cadence", "mean_flux", "f_var", "f_var_err")


def _of_few(data: Dataset, say: Callable[[Source], str]) -> Iterator[str]:
    """What is said of each object, if they are few."""
    for source in data if len(data) <= FEW else ():
        if words := say(source):
            yield f"{source.id}: {words}" if len(data) > 1 else words


def _frame(source: Source) -> str:
    words = f"Lags are behind {source.text('reference_band')}."
    redshift = source.number("redshift")
    return f"{words} The rest frame is at z = {redshift:.4f}." if redshift >= 0 else words


def _frame_notes(data: Dataset) -> Iterator[str]:
    yield from _of_few(data, _frame)
    if len(data) > FEW:
        yield "Lags are behind each object's reference band."


def _band_rows(data: Dataset, table: Table) -> Table:
    table = findings.as_quoted(table)
    stretch = 1 + table.get("redshift", np.nan)
    for name in ("lag_centroid", "lag_peak", "lag", "lag_median"):
        for end in ("", "_lo", "_hi"):
            if name + end in table:
                table[f"{name}_rest{end}"] = table[name + end] / stretch
    verdict = np.where(table["lag_status"] == "reference", "reference", table["verdict"])
    measured = np.where(table["measured"] == 1, "yes", "no")
    return table | {"verdict": verdict, "measured": measured}


def _band_notes(data: Dataset, table: Table) -> Iterator[str]:
    yield "Columns not marked “rest” are in the observed frame."
    yield from (*_frame_notes(data), INTERVALS, findings.STATUSES)
    yield from (*telescope_notes(data), *_of_few(data, findings.disc))


def _band_marks(table: Table) -> Iterator[Mark]:
    for i, row in enumerate(rows_of(table)):
        if trend := row.text("lag_trend"):
            yield Mark(i, "lag", f"The lag {trend} with the timescale of the variations.")
        if removed := " and ".join(map(findings.line_name, row.text("lines_removed").split())):
            yield Mark(i, "lag", f"The echo of {removed} was fitted apart, and is not in this lag.")
        if apart := findings.APART.get(row.text("band_kind")):
            yield Mark(i, "band", f"{apart[0].upper()}{apart[1:]}, and not in the disc's law.")
        elif row.number("in_disc_law") == 0 and row.text("lag_status") in findings.QUOTED:
            yield Mark(i, "band", "Not in the disc's law.")


def _disc_rows(data: Dataset, table: Table) -> Table:
    return table | {"disc_status": np.array([findings.disc_status(row) for row in data], str)}


def _disc_notes(data: Dataset, table: Table) -> Iterator[str]:
    yield "A law is “rejected” if the lags grow with wavelength, but not as its 4/3 power."
    yield "Any other that is not “detected” measures nothing."
    yield from _of_few(data, findings.disc)
    if len(data) > FEW:
        yield "The law is τ = τ₀ + α[(λ/λ₀)^β − 1], plus Δ at 3000–3800 Å in the rest frame."
    yield from (*telescope_notes(data), INTERVALS)


def _observed(source: Source, band: str) -> dict[str, Any]:
    """The epochs are those that a fit takes."""
    curve = bands.fit_curve(source, band)
    several = curve.time[-1] > curve.time[0]
    total = band not in bands.difference_bands(source) and curve.flux.mean() > 0
    f_var = fractional_variability(curve) if total and several else (np.nan, np.nan)
    cadence = visit_cadence(curve.time) if several else np.nan
    return {
        **{"n_epochs": len(curve.time), "mjd_first": curve.time[0], "mjd_last": curve.time[-1]},
        **{"cadence": cadence, "mean_flux": curve.flux.mean()},
        **{"median_error": np.median(curve.error), "f_var": f_var[0], "f_var_err": f_var[1]},
    }


def _observation_rows(data: Dataset, table: Table) -> Table:
    """A row for each band. What rm-bandfit found of it, and its order of wavelength, are kept."""
    rows = []
    for source in data:
        fitted = {row.text("band"): row.meta for row in rows_of(source.tables.get("bands", {}))}
        for band in dict.fromkeys([*fitted, *source.bands]):
            with suppress(ObjectError):  # Every telescope of it was left out.
                known = {n: v for n, v in fitted.get(band, {}).items() if n in _KEPT and v == v}
                rows.append(
                    {"object_id": source.id, "band": band} | _observed(source, band) | known
                )
    return table_from_rows(rows)


def _flux_notes(data: Dataset, table: Table) -> Iterator[str]:
    if views.unit(data, "flux") != "uJy":
        yield "Fluxes are in the units of the input, which may differ from band to band."
    if axes := sorted({row.text("time_axis") for row in data} - {""}):
        yield f"Times are not MJDs, but are as the input gave them ({', '.join(axes)})."


def _observation_notes(data: Dataset, table: Table) -> Iterator[str]:
    yield from _flux_notes(data, table)
    yield "F_var follows Vaughan et al. 2003. It is not corrected for the host's light."


def _photometry_notes(data: Dataset, table: Table) -> Iterator[str]:
    yield from _flux_notes(data, table)
    if "telescopes" in data.tables:
        yield "Fluxes are intercalibrated, and their errors include the calibration's."
        if loose := [
            row for row in rows_of(data.tables["telescopes"]) if row.text("tie") == "none"
        ]:
            names = dict.fromkeys(f"{row.text('telescope')} in {row.text('band')}" for row in loose)
            yield f"These telescopes are not on the common scale: {', '.join(names)}."
    elif len(np.unique(table.get("telescope", ""))) > 1:
        yield "The telescopes have not been intercalibrated."


def _size_notes(data: Dataset, table: Table) -> Iterator[str]:
    pivot, length = data[0].number("pivot"), data[0].number("campaign_length")
    yield "All lags are in the rest frame."
    yield "The centroid, or campaign lag, is the one to compare with published relations."
    if length > 0:
        yield f"It is that of a campaign of {length:,.0f} rest-frame days."
    if pivot > 0:
        yield f"The mean lag is given at log L5100 = {pivot:g}."
    yield from (INTERVALS, ONLY_DETECTED)


def _size_marks(table: Table) -> Iterator[Mark]:
    for i, row in enumerate(rows_of(table)):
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
    for against in dict.fromkeys(map(findings.relation, data)):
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
            **_WAVELENGTH,
            "peak_correlation": Field(r"$r_{\rm max}$", "Peak of the cross-correlation", "", 2),
            "lag_peak": days(r"$\tau_{\rm peak}$", "Lag of the cross-correlation's peak"),
            "lag_centroid": days(r"$\tau_{\rm cent}$", "Centroid of the cross-correlation"),
            "lag": days(r"$\tau_{\rm mean}$", "Mean lag of the fitted response"),
            "lag_median": days(r"$\tau_{\rm med}$", "Median lag of the fitted response"),
            "dust_lag": days(r"$\tau_{\rm dust}$", "Median lag of the dust alone", 1),
            "lag_peak_rest": days("", "lag_peak in the rest frame"),
            "lag_centroid_rest": days(r"$\tau_{\rm cent}^{\rm rest}$", "Rest-frame centroid"),
            "lag_rest": days(r"$\tau_{\rm mean}^{\rm rest}$", "Rest-frame mean lag"),
            "lag_median_rest": days("", "lag_median in the rest frame"),
            "dust_lag_rest": days(r"$\tau_{\rm dust}^{\rm rest}$", "Rest-frame dust lag", 1),
            "lag_status": Field("Status", "Status of the lag"),
            "measured": Field("", "Whether the lag is well bounded"),
            "verdict": Field("", "Verdict on the model's mean and median lags"),
            **_FRAME,
            "band_kind": Field("", "What the band's light is: disc, xray, dust or apart"),
            "in_disc_law": Field("", "1 if the band is in the disc's law", "", 0),
            "lag_trend": Field("", "Whether the lag grows or falls with the timescale"),
            "lines_removed": Field("", "Lines that were fitted apart"),
        },
        ("object_id", "band", "lag_status", "dust_lag", "lag_centroid", "lag", "lag_median"),
        _band_notes,
        marks=_band_marks,
        derive=_band_rows,
    ),
    "disc": Sheet(
        "objects",
        "rm-bandfit",
        "Accretion-disc sizes",
        {
            **_common("object_id", "redshift"),
            "disc_wavelength": Field(r"$\lambda_0$", "Observed wavelength λ₀", "Angstrom", 0),
            "disc_size_centroid": days(r"$\alpha_{\rm cent}$", "α from centroids, for β = 4/3"),
            "disc_size": days(r"$\alpha_{\rm mean}$", "α from mean lags, for β = 4/3"),
            "disc_size_rest": days(r"$\alpha_{\rm mean}^{\rm rest}$", "That α in the rest frame"),
            "disc_ratio": Field("Ratio", "That α over a thin disc's", "", 1, True),
            "disc_zero": Field(r"$\tau_0$", "That law's lag at λ₀", "d", 2),
            "balmer_excess": days(r"$\Delta$", "Its Balmer excess"),
            "disc_chi2": Field(r"$\chi^2$", "Its χ²", "", 1),
            "disc_dof": Field(r"$\nu$", "Its degrees of freedom", "", 0),
            "disc_status": Field("Status", "Its status"),
            "disc_alpha": days(r"$\alpha$", "α from mean lags, with β free"),
            "disc_beta": Field(r"$\beta$", "That β", "", 2, True),
            "disc_alpha_zero": Field("", "τ₀ of the law with β free", "d", 2),
            "disc_alpha_excess": days("", "Its Balmer excess"),
            "disc_centroid_zero": Field("", "τ₀ of the law from centroids", "d", 2),
            "disc_centroid_excess": days("", "Its Balmer excess"),
            "disc_scatter": Field("", "Scatter of the mean lags about the 4/3 law", "d", 2),
            "disc_verdict": FIELDS["verdict"]._replace(head=""),
        },
        ("object_id", "disc_status", "disc_size_centroid", "disc_size", "disc_beta"),
        _disc_notes,
        having="disc_size",
        derive=_disc_rows,
    ),
    "observations": Sheet(
        "photometry",
        "rm-clean",
        "Observations",
        {
            **_common("object_id"),
            **_BAND,
            **_WAVELENGTH,
            "n_epochs": Field("$N$", "Number of epochs", "", 0),
            "mjd_first": Field("First", "MJD of the first epoch", "", 1),
            "mjd_last": Field("Last", "MJD of the last epoch", "", 1),
            "cadence": Field(r"$\Delta t$", "Median step from one visit to the next", "d", 2),
            "mean_flux": Field(r"$\langle F\rangle$", "Mean flux", "uJy", ANY_SIZE),
            "median_error": Field(r"$\sigma_F$", "Median error of the flux", "uJy", ANY_SIZE),
            "f_var": Field(r"$F_{\rm var}$", "Fractional variability, less the noise", "", 3),
            "f_var_err": Field("", "Error of f_var", "", 3),
        },
        ("object_id", "band", "n_epochs", "cadence", "mean_flux", "f_var"),
        _observation_notes,
        derive=_observation_rows,
    ),
    "photometry": Sheet(
        "photometry",
        "rm-clean",
        "Light curves",
        {
            **_common("object_id"),
            **_BAND,
            "telescope": Field("Telescope", "Telescope"),
            "mjd": Field("MJD", "Modified Julian date", "d", 5),
            "flux": Field("Flux", "Flux", "uJy", ANY_SIZE),
            "flux_err": Field("", "Error of flux", "uJy", ANY_SIZE),
        },
        ("object_id", "band", "mjd", "flux"),
        _photometry_notes,
        stub=10,
    ),
    "widths": Sheet(
        "line_widths",
        "rm-spectra",
        "Widths of the broad lines",
        {
            **_common("object_id", "line"),
            **_width("fwhm", r"FWHM$_{\rm mean}$", "FWHM in the mean spectrum"),
            **_width("sigma_line_mean", r"$\sigma_{\rm mean}$", "Dispersion in the mean spectrum"),
            **_width("fwhm_rms", r"FWHM$_{\rm rms}$", "FWHM in the rms spectrum"),
            **_width("sigma_line", r"$\sigma_{\rm rms}$", "Dispersion in the rms spectrum"),
        },
        ("object_id", "line", "sigma_line", "fwhm_rms"),
        lambda data, table: ("Widths are in the rest frame. Errors are 1σ.",),
    ),
    "timescales": Sheet(
        "timescales",
        "rm-bandfit",
        "Continuum lags against timescale",
        {
            **_common("object_id"),
            **_BAND,
            "period": Field("$P$", "Period of the variations, observed frame", "d", 1),
            "lag": days(r"$\tau_{\rm phase}$", "Phase lag at that period, observed frame"),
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
            "lag_campaign": days(
                r"$\tau_{\rm camp}$",
                "The cross-correlation centroid that a spectroscopic campaign would measure at "
                "that luminosity",
                0,
            ),
            "lag_campaign_sys": Field(r"$\sigma_{\rm sys}$", "Its systematic error", "dex", 2),
            "prior_share": Field(
                "Prior", "How much the prior decides that lag, from 0 to 1", "", 2
            ),
            "lag_rest": days(r"$\tau_{\rm mean}$", "Mean lag of the response, at the pivot", 0),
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
            "lag_campaign": days(r"$\tau_{\rm camp}$", "Its campaign lag, in the rest frame", 0),
            "reference": Field("Relation", "The published relation"),
            "line": Field("Of line", "The line that the relation is for"),
            "lag_published": Field(r"$\tau_{\rm rel}$", "The relation's rest-frame lag", "d", 0),
            "scatter": Field("Scatter", "Its scatter", "dex", 2),
            "scale_campaign": Field("Ratio", "The campaign lag over the relation's", "", 2, True),
            **_common("verdict"),
        },
        ("component", "reference", "line", "scale_campaign", "verdict"),
        lambda data, table: ("Errors are statistical only.", INTERVALS, ONLY_DETECTED),
        lent=("lag_campaign", "lag_campaign_lo", "lag_campaign_hi", "verdict"),
    ),
    "masses": Sheet(
        "masses",
        "rm-mass",
        "Black-hole masses from the stacked size–luminosity relation",
        {
            **_common("object_id", "line", "redshift", "log_l5100"),
            **_common("fwhm", "fwhm_err", "sigma_line", "sigma_line_err"),
            "lag_rest": days(r"$R_{\rm BLR}/c$", "Rest-frame lag from the relation", 0),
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
            "relation": Field("", "The relation that the scale multiplies"),
            "lag_relation": Field("", "Where that is “expected”, the relation behind those lags"),
            "n": Field("$N$", "Number of lags", "", 0),
            "mean_redshift": FIELDS["redshift"]._replace(meaning="Mean redshift", decimals=2),
            "scale": Field("Scale", "Typical lag over the relation's", "", 2, True),
            "scale_sys": Field(r"$\sigma_{\rm sys}$", "Its systematic error", "dex", 2),
            "scatter": Field("Scatter", "Intrinsic scatter of the lags", "dex", 2),
            "slope": Field("Slope", "Slope of log scale against log L5100", "", 2, True),
            "echo_share": Field("Share", "Share of the objects whose line echoes", "", 2, True),
            "echo_share_limit": Field(
                "Limit", "With no detection: 95% upper limit on that share, at a scale of 1", "", 2
            ),
            "excluded_scale_min": Field(
                "From", "With no detection: the least scale excluded, if most lines echo", "", 2
            ),
            "excluded_scale_max": Field("To", "The greatest such scale", "", 2),
            "ln_bayes": Field(r"$\ln B$", "Log evidence for an echo over none", "", 1),
            **_common("verdict"),
            **_WHY,
        },
        ("bin", "verdict", "scale", "echo_share", "excluded_scale_min", "excluded_scale_max"),
        _scale_notes,
    ),
}
