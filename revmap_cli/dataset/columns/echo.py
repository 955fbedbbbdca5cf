"""Columns of rm-echo, rm-stack and rm-mass."""

from revmap_cli.dataset.columns.entry import Column, Tables, text

# What rm-echo adds to an object.
RESULT_TABLES = ("echo_bands", "scores", "information", "filter_curves")
RESULT_COLUMNS = (
    *("echo_damping", "echo_smoothing", "echo_colour", "echo_grey", "echo_outliers"),
    "echo_converged",
)

TABLES: Tables = {
    "components": (
        *("bin", "component", "n", "response", "response_lo", "response_hi"),
        *("lag_rest", "lag_rest_lo", "lag_rest_hi", "lag_sys", "scale", "slope", "sigma"),
        *("verdict", "verdict_reason", "bin_lo", "bin_hi"),
        *("lag_campaign", "lag_campaign_lo", "lag_campaign_hi", "lag_campaign_sys", "prior_share"),
    ),
}
SHOWN: Tables = {
    "components": (
        *("component", "lag_rest", "lag_rest_lo", "lag_rest_hi", "lag_sys", "scale", "verdict"),
        *("verdict_reason", "bin", "slope", "response", "sigma", "n"),
    ),
    "controls": ("component", "control", "lag_shift", "sigma", "measured", "failure"),
    "masses": ("object_id", "line", "log_mbh", "log_mbh_lo", "log_mbh_hi", "log_mbh_sys", "flags"),
}

COLUMNS: dict[str, Column] = {
    # rm-echo
    "echo_damping": Column("d", "T, the continuum's rest-frame damping time; mostly its prior"),
    "echo_smoothing": Column("d", "u, the rest-frame time under which the continuum is smooth"),
    "echo_colour": Column("", "rms of slow colour changes per ln wavelength, over the continuum's"),
    "echo_grey": Column("", "relative error shared by all bands of a visit"),
    "echo_outliers": Column("", "epochs whose errors were widened as outliers"),
    "echo_converged": Column("", "1 if rm-echo's fit reached its peak, else 0"),
    "filter": text("the band's filter curve"),
    "amplitude": Column("", "long-term rms of the continuum in the band, over its mean flux"),
    "white_noise": Column("", "white noise beyond the stated errors, over the mean flux"),
    "score": Column("", "d ln likelihood / d share of the band that echoes at lag_rest"),
    "information": Column("", "the scores' information matrix: its upper triangle, row by row"),
    "transmission": Column("", "a filter's response to photons"),
    # rm-stack
    "component": text("an emission line"),
    "wavelength_rest": Column("Angstrom", "rest-frame vacuum wavelength"),
    "lag_campaign": Column(
        "d",
        "rest-frame lag that a spectroscopic campaign would measure, at the row's luminosity",
    ),
    "lag_campaign_sys": Column(
        "dex", "systematic error of lag_campaign, the prior's part included"
    ),
    "scale_campaign": Column("", "lag_campaign over the relation's lag at the same luminosity"),
    "campaign_length": Column("d", "rest-frame length of the campaign that lag_campaign is for"),
    "prior_share": Column(
        "", "how far other priors move lag_campaign, over how far they would move it with no data"
    ),
    "r_hat": Column("", "Gelman-Rubin statistic of the chains of lag_campaign; 1 if they agree"),
    "extrapolated": Column(
        "",
        "1 if the pivot, or in sizes the row's log_l5100, is outside the line's luminosities",
    ),
    "surveys": text("the surveys in the bin, each with its number of objects"),
    "reference": text("the paper that gives the relation"),
    "lag_published": Column(
        "d",
        "the published relation's rest-frame lag at log_l5100; in masses, their median",
    ),
    "pivot": Column("dex(erg/s)", "the log_l5100 at which lag_rest, scale and lag_sys are given"),
    "lag_sys": Column(
        "dex", "systematic error of lag_rest and scale, with what a free response allows"
    ),
    "sigma_bare": Column("", "sigma if there were no iron, and no unexplained structure"),
    "slope_sys": Column("", "systematic error of slope"),
    "lag_stat": Column("dex", "statistical error of lag_rest at mean_log_l5100, where it is least"),
    "n_objects": Column("", "objects in the bin"),
    "sigma": Column("", "significance of the line's echo"),
    "response_slope": Column("", "d log response / d log L5100, about mean_log_l5100"),
    "response_form": text(
        "the form of response that lag_rest assumes: gamma, log-normal or top-hat"
    ),
    "response_width": Column("", "the lines' rms response width over their lag; 1 is exponential"),
    "iron": Column("", "Fe II's echo that the sample allows; 1 is a typical quasar's in full"),
    "ripple": Column("%", "rms of the echoing light that no template explains"),
    "n_own_ew": Column("", "objects whose own equivalent width was used"),
    "log_l5100_min": Column("dex(erg/s)", "2nd percentile of log_l5100 in the line's objects"),
    "log_l5100_max": Column("dex(erg/s)", "its 98th percentile"),
    "share": Column(
        "",
        "in responses, the share of the response in this bin of lag; in spectrum, the share "
        "of the variable light that echoes, less that at about 2150 A",
    ),
    "share_mean": Column("", "posterior mean of share; unlike the medians, these sum to 1"),
    "share_arrived": Column(
        "", "share of the response that is in this bin of lag or an earlier one"
    ),
    "lag_rest_min": Column("d", "where the bin of lag starts, in the rest frame"),
    "lag_rest_max": Column("d", "where it ends"),
    "redshift_trend": Column(
        "d", "change of the continuum's lag_rest with ln(1 + z), at one luminosity"
    ),
    "redshift_trend_err": Column("d", "its error, with the trend that the method alone can make"),
    "share_total": Column("", "share, summed over the lag bins"),
    "lag_thin_disc": Column("d", "lag_rest of a thin disc at a tenth of Eddington's luminosity"),
    "control_group": text("the kind of control"),
    "control": text("what was changed"),
    "lag_shift": Column(
        "dex", "lag_campaign in the control over the main fit's; empty if too few data are left"
    ),
    "measured": Column(
        "",
        "in bands, 1 if the lag is sound and well bounded, zero or not; in controls, what the "
        "control freed: a decoy's response, a wavelength or a slope",
    ),
    "failure": text("why the line fails the control; empty if it passes"),
    "ew_lyalpha": Column("Angstrom", "rest-frame equivalent width of Lyman alpha"),
    "ew_ciii": Column("Angstrom", "rest-frame equivalent width of C III]"),
    # rm-mass
    "log_mbh_relation": Column("dex(solMass)", "mass from a stack's relation and the line's width"),
    "log_mbh_relation_err": Column("dex", "its whole 1-sigma error, the virial factor's included"),
    "lag_source": text("the stack's lag behind a mass: lag_campaign"),
    "mass_line": text("the line behind log_mbh_relation"),
}
