"""Columns of rm-bandfit."""

from revmap_cli.dataset.columns.entry import Column, Tables, text

TABLES: Tables = {
    "bands": (
        *("object_id", "band", "wavelength", "lag", "lag_lo", "lag_hi", "lag_median"),
        *("gain", "host_flux", "verdict"),
    ),
    "band_models": ("object_id", "band", "mjd", "flux", "flux_err"),
    "band_residuals": ("object_id", "band", "mjd", "residual", "residual_err", "outlier"),
    "timescales": ("object_id", "band", "period", "lag", "lag_lo", "lag_hi"),
    "band_posteriors": ("object_id", "band", "quantile", "lag", "lag_median"),
    "band_correlograms": ("object_id", "band", "lag", "correlation"),
    "band_centroids": ("object_id", "band", "lag_centroid"),
}
SHOWN: Tables = {
    "bands": (
        *("object_id", "band", "wavelength", "lag", "lag_lo", "lag_hi", "lag_median", "verdict"),
        *("verdict_reason", "gain", "host_flux"),
    ),
}

_OF_OBJECTS: dict[str, Column] = {
    "reference_band": text("band that the other bands' lags are measured against"),
    "disc_verdict": text("detected if the lags grow with wavelength, as its 4/3 power allows"),
    "disc_flags": text("not_thin if they grow, but the data reject the 4/3 power; else empty"),
    "disc_verdict_reason": text("why the disc has that verdict"),
    "disc_wavelength": Column("Angstrom", "the observed wavelength w0 in the disc's law"),
    "disc_size": Column("d", "a in lag = a ((wavelength / w0)^(4/3) - 1), observed frame"),
    "disc_size_rest": Column("d", "disc_size in the rest frame"),
    "disc_size_median": Column("d", "disc_size from lag_median"),
    "disc_size_centroid": Column("d", "disc_size from lag_centroid, as most papers give it"),
    "disc_centroid_zero": Column("d", "lag at w0 of that law"),
    "disc_centroid_excess": Column("d", "balmer_excess over that law"),
    "disc_chi2": Column("", "misfit of the mean lags to the 4/3 law, with their full covariance"),
    "disc_dof": Column("", "its degrees of freedom"),
    "disc_size_thin": Column("d", "disc_size of a thin disc of this mass and luminosity"),
    "disc_ratio": Column("", "disc_size over disc_size_thin"),
    "disc_alpha": Column("d", "a in lag = a ((wavelength / w0)^b - 1), with b free"),
    "disc_beta": Column("", "that b"),
    "disc_zero": Column("d", "lag at w0 of the law with b = 4/3"),
    "disc_alpha_zero": Column("d", "lag at w0 of the law with b free"),
    "disc_alpha_excess": Column("d", "balmer_excess over the law with b free"),
    "disc_scatter": Column("d", "scatter of the bands about the 4/3 law, beyond their errors"),
    "balmer_excess": Column("d", "lag over the 4/3 law of the bands at rest 3000-3800 A"),
    "variable_slope": Column("", "d ln f_nu / d ln wavelength of the variable light, dereddened"),
    "variable_slope_observed": Column("", "the same, with the Milky Way's reddening left in"),
    "line_fraction_expected": Column("", "e/s that the line's prior was centred on"),
}
COLUMNS: dict[str, Column] = {
    "host_flux": Column("uJy", "upper limit on the host, by the flux-flux method; unit of flux"),
    "variable_flux": Column("uJy", "mean flux less host_flux: a lower limit on the nucleus's"),
    "cadence": Column("d", "median step from one of the band's visits to the next"),
    "mean_flux": Column("uJy", "the band's mean flux, in the unit of flux"),
    "f_var": Column("", "rms variability less the noise, over the mean flux, host included"),
    "lag_peak": Column("d", "lag of the cross-correlation's peak, against the reference band"),
    "balmer_edge": Column("", "1 if the band lies at rest 3000-3800 A, and so has balmer_excess"),
    "ebv": Column("mag", "the Milky Way's reddening E(B-V) toward the object"),
    "own_share": Column("", "share of the band's variance that no other band has"),
    "visit_share": Column("", "share of the band's noise variance that is common to a visit"),
    "band_kind": text("disc; or xray, dust or apart, which are fitted after the disc's bands"),
    "residual": Column("uJy", "flux less the fitted light curve, in the unit of flux"),
    "outlier": Column("", "1 if the fit widened this epoch's error"),
    "period": Column("d", "period of the variations whose phase lag this is, observed frame"),
    "lag_min": Column("d", "start of the bin of lag"),
    "lag_max": Column("d", "end of the bin of lag"),
    "lag_trend": text("grows or falls, if the lag changes with timescale; else empty"),
    "slow_share": Column("", "share of the band's variable light in a slow part, if one is found"),
    "slow_lag": Column("d", "mean lag of that part behind the reference band"),
    "ln_slow": Column("", "ln evidence for a response of two parts, over one of a single part"),
    "dust_lag": Column("d", "median lag of an infrared band, with the disc's light taken out"),
    "dust_lag_rest": Column("d", "dust_lag in the rest frame"),
    "dust_share": Column("", "share of the band's variable light that is the dust's"),
    "dust_lag_expected": Column("d", "observed K-band lag of dust_relation, at this luminosity"),
    "dust_verdict": text("the verdict on dust_lag"),
    "dust_verdict_reason": text("why dust_lag has that verdict"),
    "dust_relation": text("source of the radius-luminosity relation for dust"),
    "in_disc_law": Column("", "1 if the band was used for the disc's law"),
    "lines_removed": text("lines whose echoes lag and lag_median allow for; not lag_centroid"),
    "wavelength_source": text("where wavelength came from"),
    "quantile": Column("", "share of the posterior below this row's values"),
    **_OF_OBJECTS,
}

# What a new fit, or a change to the light curves, makes stale.
RESULT_TABLES = (*TABLES, "responses")
RESULT_COLUMNS = tuple(_OF_OBJECTS)
