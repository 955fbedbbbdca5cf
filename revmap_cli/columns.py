"""Every column's unit and meaning, stated once. A name means the same in every table."""

from typing import NamedTuple


class Column(NamedTuple):
    unit: str
    meaning: str
    text: bool = False


def _text(meaning: str) -> Column:
    return Column("", meaning, text=True)


# The columns that each table has at least, in order. Child tables get their key when written alone.
TABLES: dict[str, tuple[str, ...]] = {
    "objects": ("object_id", "status", "reason"),
    "photometry": ("object_id", "band", "mjd", "flux", "flux_err"),
    "lags": (
        *("object_id", "line", "lag", "lag_lo", "lag_hi", "lag_map", "lag_rest"),
        *("lag_expected", "log_mbh", "ln_bayes", "verdict"),
    ),
    "profiles": ("object_id", "line", "lag", "ln_like"),
    "ensemble": (
        *("bin_lo", "bin_hi", "n", "scale", "scale_lo", "scale_hi"),
        *("scatter", "ln_bayes", "verdict"),
    ),
}

LINES = ("Halpha", "Hbeta", "Hgamma", "MgII", "CIV")

COLUMNS: dict[str, Column] = {
    "object_id": _text("the object's name"),
    "status": _text("ok, or a short word for what went wrong"),
    "reason": _text("why the status is not ok"),
    "notes": _text("what the stages assumed for this object"),
    # rm-clean
    "band": _text("photometric band"),
    "mjd": Column("d", "time of the epoch, as a modified Julian date"),
    "flux": Column("uJy", "flux density; in the input's own unit where flux_unit says so"),
    "flux_err": Column("uJy", "1-sigma error of flux"),
    "survey": _text("survey whose filter curves the bands refer to"),
    "flux_unit": _text("uJy, or arbitrary where the input is not calibrated"),
    "flux_kind": _text("total, or difference where a reference flux is missing"),
    "n_epochs": Column("", "epochs kept"),
    "n_rejected": Column("", "epochs removed"),
    "survey_ids": _text("the survey's ids that were joined at one position"),
    "ra": Column("deg", "right ascension, J2000, 0 to 360"),
    "dec": Column("deg", "declination, J2000"),
    # rm-crossmatch
    "redshift": Column("", "redshift"),
    "log_l5100": Column("dex(erg/s)", "lambda L_lambda at 5100 A"),
    "log_l3000": Column("dex(erg/s)", "lambda L_lambda at 3000 A"),
    "log_l1350": Column("dex(erg/s)", "lambda L_lambda at 1350 A"),
    "log_lbol": Column("dex(erg/s)", "bolometric luminosity"),
    "log_mbh_virial": Column("dex(solMass)", "the catalogue's single-epoch virial mass"),
    "spectrum_mjd": Column("d", "date of the spectrum"),
    "plate": Column("", "SDSS plate of the spectrum"),
    "fiber": Column("", "SDSS fibre of the spectrum"),
    "match_count": Column("", "catalogue rows that matched; above 1 is ambiguous"),
    "match_distance": Column("arcsec", "distance to the catalogue's position"),
    "n_spectra": Column("", "spectra matched"),
    "spectrum_number": Column("", "which of the object's spectra"),
    "spectrum_file": _text("file of the spectrum"),
    "fit_flag": _text("ok, or why a line's fit is unphysical"),
    "fit_chi2": Column("", "reduced chi-square of a line's fit"),
    "band_coverage": Column("", "share of the band that the spectrum covers"),
    "e": Column("", "line flux in the line band over the continuum band's flux"),
    "s": Column("", "continuum flux in the line band over the continuum band's flux"),
    "wavelength": Column("Angstrom", "observed vacuum wavelength"),
    "flux_lambda": Column("", "flux density per wavelength, in the spectrum's own unit"),
    "flux_line": Column("", "the fitted broad lines, in the unit of flux_lambda"),
    # rm-select
    "log_l5100_source": _text("what log_l5100 was estimated from"),
    "lag_relation": _text("the relation behind lag_expected"),
    "line_contamination": Column("", "other lines' flux over the continuum's, in the line band"),
    "continuum_contamination": Column("", "line flux over continuum flux in the continuum band"),
    "balmer_continuum": Column("", "share of the continuum band's light at rest 3000-3646 A"),
    "sampling_pairs": Column("", "pairs of epochs whose gap is near the expected lag"),
    "expected_snr": Column("", "forecast signal-to-noise ratio of the echo"),
    "rank": Column("", "place in order of expected_snr, from 1"),
    "line": _text("emission line"),
    "line_band": _text("band that holds the line"),
    "continuum_band": _text("band taken as pure continuum"),
    "lag_expected": Column("d", "lag predicted by a scaling relation, observed frame"),
    "lag_expected_source": _text("what lag_expected was computed from"),
    "line_fraction": Column("", "e/s: line flux over continuum flux in the line band"),
    "line_fraction_err": Column("", "1-sigma error of line_fraction"),
    "line_fraction_source": _text("where line_fraction came from"),
    "ew": Column("Angstrom", "rest-frame equivalent width of the broad line"),
    "fwhm": Column("km/s", "full width at half maximum of the broad line"),
    "fwhm_source": _text("where fwhm came from"),
    # rm-sffit
    "sf_model": _text("powerlaw or drw"),
    "sf_band": _text("band whose structure function was fitted"),
    "sf_amplitude": Column("mag", "the power law's A, or the DRW's long-term standard deviation"),
    "sf_gamma": Column("", "the power law's exponent, of the mean square change"),
    "sf_tau": Column("d", "the DRW's damping time, observed frame"),
    "sf_sigma_hat": Column("mag/yr(1/2)", "the DRW's short-term amplitude: sqrt(V / dt)"),
    "sf_correlation": Column("", "correlation of ln amplitude with gamma or ln tau"),
    "sf_noise": Column("mag", "white noise beyond the stated errors"),
    "sf_epochs": Column("", "epochs fitted"),
    "sf_outliers": Column("", "epochs whose errors were widened as outliers"),
    # rm-lagfit, besides _LAG_RESULTS
    "ln_like": Column("", "ln likelihood over that of no line, with no lag prior"),
    "ln_like_negative": Column("", "the same, with the sign of the lag reversed"),
    "moment": Column("", "the noise terms' posterior at each node, packed for rm-ensemble"),
    "other_line": _text("the second line of a pair"),
    "covariance": Column("d2", "covariance of two lines' lags"),
    "correlation": Column("", "correlation coefficient"),
    "step": Column("", "emcee step, after burn-in"),
    "walker": Column("", "emcee walker"),
    "ln_posterior": Column("", "ln posterior density of a sample, up to a constant"),
    "width_share": Column("", "the response's rms width over its lag"),
    "fraction": Column("", "e/s"),
    "shared": Column("", "noise covariance of two bands at one visit, over (0.01 mag)^2"),
    "trail": Column("", "how far the line band's continuum follows (+) or leads (-) the other's"),
    "blur": Column("", "how far the line band's continuum is smoother (+) than the other's"),
    "fast": Column("", "ln of the 40-day colour term's amplitude over the continuum's"),
    "slow": Column("", "ln of the 400-day colour term's amplitude over the continuum's"),
    "white": Column("", "ln of the line band's extra white noise in magnitudes"),
    # rm-ensemble
    "bin": _text("the bin's name"),
    "bin_by": _text("column that was binned"),
    "bin_lo": Column("", "lower edge of the bin"),
    "bin_hi": Column("", "upper edge of the bin"),
    "n": Column("", "lags combined"),
    "n_detected": Column("", "how many of them are detected on their own"),
    "n_culled": Column("", "posteriors that the product method dropped as flat or rising"),
    "relation": _text("the relation that the scale multiplies"),
    "scale": Column("", "typical lag over the relation's"),
    "scatter": Column("dex", "intrinsic scatter of the lags; the product method assumes 0"),
    "slope": Column("", "d log scale / d log L5100"),
    "response": Column("", "the line's mean response over its predicted strength"),
    "asymmetry_sigma": Column("", "model-free preference for positive lags at the best scale"),
    "reversed_sigma": Column("", "the same for negative lags, at any scale, if they fit better"),
    "disc_probability": Column("", "probability that the two continua differ in timing"),
    "trust": Column("", "weight of the evidence that is symmetric in time, 0 to 1"),
    "mean_redshift": Column("", "mean redshift of the bin's objects"),
    "mean_log_l5100": Column("dex(erg/s)", "their mean log_l5100, where a slope pivots"),
    "mean_bin_by": Column("", "their mean of the binned column"),
    "density": Column("", "posterior density per dex of scale"),
    # rm-forecast
    "recovered": Column("", "share of mocks whose lag_map is within the tolerance of the truth"),
    "detected": Column("", "share of mocks whose verdict is detected"),
    "expected_recovery": Column("", "recovered, at lag_expected"),
    # rm-mock
    "true_lag": Column("d", "simulated lag, observed frame"),
    "true_scale": Column("", "simulated scale"),
    "true_line_fraction": Column("", "simulated line fraction"),
    "true_amplitude": Column("mag", "simulated sf_amplitude"),
    "true_gamma": Column("", "simulated sf_gamma"),
    "true_tau": Column("d", "simulated sf_tau"),
}

_LAG_RESULTS = {
    "lag": Column("d", "mean delay of the line's response, observed frame"),
    "lag_lo95": Column("d", "2.5th percentile of lag"),
    "lag_hi95": Column("d", "97.5th percentile of lag"),
    "lag_rest": Column("d", "lag in the rest frame"),
    "r_blr": Column("0.00273785 lyr", "size of the broad-line region, in light days"),
    "log_mbh": Column("dex(solMass)", "black-hole mass, f c lag_rest fwhm^2 / G"),
    "ln_bayes": Column("", "ln evidence for an echo over no line"),
    "ln_asymmetry": Column("", "ln evidence for positive lags over negative ones"),
    "verdict": _text("detected, unconstrained, or suspect (a control failed)"),
    "verdict_reason": _text("why, in plain words"),
    "flags": _text("any of prior_only, edge and gap"),
    "method": _text("how the fit was made"),
    "lag_prior": _text("lognormal about lag_expected, or uniform"),
    "lag_range_min": Column("d", "shortest lag allowed"),
    "lag_range_max": Column("d", "longest lag allowed"),
    "pure_line": Column("", "1 if the line band was taken to hold no continuum"),
    "detrend": Column("", "1 if each band's slope was removed"),
    "transfer": _text("shape of the response"),
    "transfer_width": Column("d", "rms width of the response"),
    "gain": Column("", "s + e: the line band's relative variation over the continuum's"),
    "fraction_fit": Column("", "fitted e/s"),
    "fraction_spread": Column("", "relative width of the prior on e/s"),
    "colour": Column("", "yearly rms of the colour terms, over the continuum's"),
    "line_noise": Column("mag", "the line band's white noise beyond its stated errors"),
    "line_outliers": Column("", "line-band epochs whose errors were widened as outliers"),
    "lag_joint": Column("d", "lag given all the lines together"),
    "joint_samples": Column("", "effective number of samples behind lag_joint"),
    "lag_centroid": Column("d", "centroid of the observed correlogram's peak"),
    "peak_correlation": Column("", "height of the correlogram's peak"),
    "false_alarm": Column("", "share of simulated pairs with no echo that peak as high"),
    "reversed_share": Column("", "share of resampled curves that prefer the other sign of lag"),
    "failed_share": Column("", "share of resampled curves that gave no centroid"),
    "mcmc_acceptance": Column("", "share of emcee's moves accepted"),
    "mcmc_autocorr": Column("", "longest autocorrelation time, in steps"),
    "mcmc_converged": Column("", "1 if the chains span 10 such times, and hold 200 in all"),
}
COLUMNS.update(_LAG_RESULTS)

for _line in LINES:
    _key = _line.lower()
    COLUMNS[f"ew_{_key}"] = Column("Angstrom", f"rest-frame equivalent width of broad {_line}")
    COLUMNS[f"fwhm_{_key}"] = Column("km/s", f"FWHM of broad {_line}")
    COLUMNS[f"log_l_{_key}"] = Column("dex(erg/s)", f"luminosity of broad {_line}")
for _line in ("Hbeta", "MgII", "CIV"):
    COLUMNS[f"log_mbh_{_line.lower()}"] = Column("dex(solMass)", f"virial mass from {_line}")

_SUFFIXES = {
    "_lo": "16th percentile of",
    "_hi": "84th percentile of",
    "_map": "posterior maximum of",
    "_err": "1-sigma error of",
}

# What a lag fit adds, and a new fit or a change to the light curves makes stale.
LAG_RESULTS = frozenset(name + end for name in _LAG_RESULTS for end in ("", *_SUFFIXES))
LAG_TABLES = ("lags", "profiles", "moments", "chains", "covariances", "correlograms")


def describe(name: str) -> Column | None:
    """A column's entry, or None for a user's own column."""
    if name in COLUMNS:
        return COLUMNS[name]
    for suffix, meaning in _SUFFIXES.items():
        stem = name.removesuffix(suffix)
        if stem != name and stem in COLUMNS:
            return Column(COLUMNS[stem].unit, f"{meaning} {stem}")
    return None
