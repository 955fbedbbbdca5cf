"""Columns of the two-band tools, from rm-select to rm-ensemble."""

from revmap_cli.dataset.columns.entry import Column, Tables, text
from revmap_cli.dataset.columns.inputs import LINES

TABLES: Tables = {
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
SHOWN: Tables = {
    "ensemble": (
        *("bin_lo", "bin_hi", "n", "scale", "scale_lo", "scale_hi"),
        *("scale_sys", "verdict", "scatter", "ln_bayes"),
    ),
}

COLUMNS: dict[str, Column] = {
    # rm-select
    "log_l5100_source": text("what log_l5100 was estimated from"),
    "lag_relation": text("the relation behind lag_expected"),
    "line_contamination": Column("", "other lines' flux over the continuum's, in the line band"),
    "continuum_contamination": Column("", "line flux over continuum flux in the continuum band"),
    "balmer_continuum": Column("", "share of the continuum band's light at rest 3000-3646 A"),
    "sampling_pairs": Column("", "pairs of epochs whose gap is near the expected lag"),
    "expected_snr": Column("", "forecast signal-to-noise ratio of the echo"),
    "rank": Column("", "place in order of expected_snr, from 1"),
    "line": text("emission line"),
    "line_band": text("band that holds the line"),
    "continuum_band": text("band taken as pure continuum"),
    "lag_expected": Column("d", "lag predicted by a scaling relation, observed frame"),
    "lag_expected_source": text("what lag_expected was computed from"),
    "line_fraction": Column("", "e/s: line flux over continuum flux in the line band"),
    "line_fraction_err": Column("", "1-sigma error of line_fraction"),
    "line_fraction_source": text("where line_fraction came from"),
    "ew": Column("Angstrom", "rest-frame equivalent width of the broad line"),
    "fwhm": Column("km/s", "full width at half maximum of the broad line"),
    "fwhm_source": text("where fwhm came from"),
    "sigma_line": Column("km/s", "dispersion (second moment) of the broad line"),
    "sigma_line_source": text("where sigma_line came from"),
    # rm-sffit
    "sf_model": text("powerlaw or drw"),
    "sf_band": text("band whose structure function was fitted"),
    "sf_amplitude": Column("mag", "the power law's A, or the DRW's long-term standard deviation"),
    "sf_gamma": Column("", "the power law's exponent, of the mean square change"),
    "sf_tau": Column("d", "the DRW's damping time, observed frame"),
    "sf_sigma_hat": Column("mag/yr(1/2)", "the DRW's short-term amplitude: sqrt(V / dt)"),
    "sf_correlation": Column("", "correlation of ln amplitude with gamma or ln tau"),
    "sf_noise": Column("mag", "white noise beyond the stated errors"),
    "sf_epochs": Column("", "epochs fitted"),
    "sf_outliers": Column("", "epochs whose errors were widened as outliers"),
    "sf_flags": text("the structure function's parameters that peak on the edge of their prior"),
    # --by-season
    "season_of": text("the object that this is one season of"),
    "season": Column("", "number of the observing season, from 1"),
    "season_start": Column("d", "the season's first epoch, as an MJD"),
    "season_end": Column("d", "the season's last epoch, as an MJD"),
    # rm-lagfit, besides LAG_COLUMNS
    "n_bands": Column("", "bands that the object has"),
    "centroid_share": Column("", "share of resampled curves whose centroid is nearest this lag"),
    "sample": Column("", "number of a posterior sample, from 0"),
    "ln_like": Column("", "ln likelihood over that of no echo, with no lag prior"),
    "ln_like_negative": Column("", "the same, with the sign of the lag reversed"),
    "moment": Column("", "the noise terms' posterior at each node, packed for rm-ensemble"),
    "other_line": text("the second line of a pair"),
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
    "seeing_gain": Column("", "ln of the factor by which the line band sees the other's seeing"),
    "seeing_own": Column("", "ln of the line band's own noise from seeing, in magnitudes"),
    # rm-ensemble
    "bin": text("the bin's name"),
    "bin_by": text("column that was binned"),
    "bin_lo": Column("", "lower edge of the bin"),
    "bin_hi": Column("", "upper edge of the bin"),
    "n": Column("", "lags or objects combined; in telescopes, epochs"),
    "n_detected": Column("", "how many of them are detected on their own"),
    "n_culled": Column("", "posteriors that the product method dropped as flat or rising"),
    "relation": text("the relation that the scale multiplies"),
    "scale": Column("", "typical lag over the relation's; in telescopes, the factor on the flux"),
    "scale_sys": Column("dex", "systematic error of scale, beside its statistical interval"),
    "scatter": Column("dex", "intrinsic scatter of the lags; the product method assumes 0"),
    "slope": Column("", "d log scale / d log L5100; in components, the whole d log lag / d log L"),
    "response": Column("", "the line's mean response over its predicted strength"),
    "echo_share": Column("", "share of the objects whose line echoes"),
    "echo_share_limit": Column("", "with no detection: 95% upper limit on echo_share at scale 1"),
    "excluded_scale_min": Column("", "with no detection: least scale excluded if most lines echo"),
    "excluded_scale_max": Column("", "the greatest such scale"),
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
}

LAG_COLUMNS = {
    "lag": Column(
        "d",
        "mean observed delay of the response; in bands, less the reference band's; in "
        "timescales, the phase lag; in responses, the middle of the bin",
    ),
    "lag_lo95": Column("d", "2.5th percentile of lag"),
    "lag_hi95": Column("d", "97.5th percentile of lag"),
    "lag_rest": Column("d", "lag in the rest frame"),
    "r_blr": Column(
        "0.00273785 lyr",
        "size of the broad-line region, in light days; from lag_median, if there is one",
    ),
    "virial_product": Column("solMass", "r_blr width^2 / G: the mass for f = 1"),
    "log_mbh": Column("dex(solMass)", "black-hole mass, f r_blr width^2 / G"),
    "log_mbh_sys": Column(
        "dex", "error of log_mbh from f; its interval holds the lag's and width's"
    ),
    "mass_width": text("the width behind log_mbh: fwhm or sigma_line"),
    "virial_factor": Column("", "f in log_mbh"),
    "virial_factor_source": text("where virial_factor came from"),
    "ln_bayes": Column("", "ln evidence for an echo over no line"),
    "ln_asymmetry": Column("", "ln evidence for positive lags over negative ones"),
    "ln_diffuse": Column("", "ln evidence for the line over the measured delayed continuum"),
    "rival_source": text("where that continuum's delay was measured: two surveys, or your stack"),
    "ln_unrelated": Column("", "ln evidence for a line that varies but does not echo, over none"),
    "ln_disc": Column("", "ln evidence for the line over the disc alone, with any short delay"),
    "disc_limit": Column("d", "longest delay that this disc was allowed, observed frame"),
    "verdict": text("detected, unconstrained, or suspect (a control failed)"),
    "verdict_reason": text("why, in plain words"),
    "flags": text("what is amiss, one word each; verdict_reason spells them out"),
    "method": text("how the fit was made"),
    "lag_prior": text("lognormal about lag_expected, uniform or loguniform"),
    "lag_prior_source": text("what a lognormal prior's centre was taken from"),
    "lag_range_min": Column("d", "shortest lag allowed"),
    "lag_range_max": Column("d", "longest lag allowed"),
    "pure_line": Column("", "1 if the line band was taken to hold no continuum"),
    "detrend_seasons": Column("", "1 if each season had a polynomial of its own"),
    "detrend": Column("", "degree of the polynomial removed from each band"),
    "transfer": text("shape of the response"),
    "transfer_width": Column("d", "rms width of the response, without any tail"),
    "gain": Column("", "a band's relative variation over the continuum's or reference's: s + e"),
    "fraction_fit": Column("", "fitted e/s"),
    "fraction_expected": Column("", "centre of the prior on e/s"),
    "fraction_spread": Column("", "relative width of the prior on e/s"),
    "colour": Column("", "yearly rms of the colour terms, over the continuum's"),
    "seeing": Column("mag", "the continuum band's noise that lasts a day or so; 0 if not fitted"),
    "line_noise": Column("mag", "the line band's white noise beyond its stated errors"),
    "line_outliers": Column("", "line-band epochs whose errors were widened as outliers"),
    "lag_joint": Column("d", "lag given all the lines together"),
    "joint_samples": Column("", "effective number of samples behind lag_joint"),
    "lag_centroid": Column(
        "d", "centroid of the correlogram's peak; in bands, the median over resampled light curves"
    ),
    "peak_correlation": Column("", "height of the correlogram's peak"),
    "false_alarm": Column(
        "", "chance that a line with no echo, sampled like this one, would look as convincing"
    ),
    "lag_median": Column(
        "d", "median observed delay of the response; in bands, less the reference band's"
    ),
    "chi2": Column(
        "", "chi-square with the stated errors, outliers apart; for a pure line, of the echo alone"
    ),
    "dof": Column("", "epochs in chi2, less the freedom that the fitted light curve used"),
    "velocity": Column("km/s", "centre of a velocity bin; empty for a whole line"),
    "velocity_min": Column("km/s", "blue edge of a velocity bin"),
    "velocity_max": Column("km/s", "red edge of a velocity bin"),
    "reversed_share": Column("", "share of resampled curves that prefer the other sign of lag"),
    "failed_share": Column("", "share of resampled curves that gave no centroid"),
    "mcmc_acceptance": Column("", "share of emcee's moves accepted"),
    "mcmc_autocorr": Column("", "longest autocorrelation time, in steps"),
    "mcmc_converged": Column("", "1 if the chains span 50 such times"),
}
COLUMNS.update(LAG_COLUMNS)
for _line in LINES:
    COLUMNS[f"sigma_line_{_line.lower()}"] = Column("km/s", f"dispersion of broad {_line}")

LAG_TABLES = (
    "lags",
    "profiles",
    "moments",
    "chains",
    "samples",
    "covariances",
    "correlograms",
    "line_models",
)
