"""The kinds of figure, by name. Imports nothing, so that --help stays fast."""

from typing import NamedTuple


class Kind(NamedTuple):
    """What draws it from `one` object, from `many`, from an ensemble's `bins`, and from a `stack`.

    Each is "module.function" in this package, or "" where the kind has no such figure.
    """

    shows: str
    one: str = ""
    many: str = ""
    bins: str = ""
    stack: str = ""


KINDS = {
    "auto": Kind(
        "what suits the input",
        "lagfit.summary",
        "population.overview",
        "ensemble.scale",
        "stack.echo_spectrum",
    ),
    "object": Kind("light curves, then each lag's posterior and control", "lagfit.summary"),
    "lightcurve": Kind("light curves with the Gaussian-process band", "curves.light_curves"),
    "lag": Kind("lag posterior over its prior, and the negative-lag control", "lagfit.lag"),
    "spectrum": Kind(
        "the spectrum, its lines and the filter curves",
        "select.spectrum",
        stack="stack.echo_spectrum",
    ),
    "sf": Kind("posterior of the structure function's parameters", "sffit.posterior"),
    "models": Kind("the continuum under a power law and under a DRW", "curves.models"),
    "triangle": Kind("joint posterior of the lag and the line's strength", "lagfit.triangle"),
    "gaps": Kind("histogram of epoch gaps, with the recovery curve", "forecast.gaps"),
    "correlogram": Kind(
        "light curves, cross-correlations and their centroids",
        "lagfit.correlogram",
    ),
    "intercal": Kind("each telescope's light curve, before and after", "intercal.before_after"),
    "mean-rms": Kind("mean and rms spectra, with the windows", "spectra.mean_and_rms"),
    "exposures": Kind("each spectrum's scale, shift and broadening", "spectra.calibration"),
    "velocity": Kind("lag against velocity, over the rms profile", "spectra.velocity_lags"),
    "bands": Kind("every band's model, residuals and lag", "bandfit.bands"),
    "disc": Kind("lag against wavelength, with the disc's law", "disc.disc"),
    "timescales": Kind("each band's lag against timescale", "bandfit.timescales"),
    **dict.fromkeys(
        ("response", "responses"),
        Kind(
            "the free response of each band, or of each line in a stack",
            "bandfit.responses",
            stack="stack.responses",
        ),
    ),
    "flux-flux": Kind("flux against flux, with upper limits on the host", "disc.flux_flux"),
    "empirical-sf": Kind(
        "change in brightness against time apart; a mean for many objects",
        "sffit.empirical",
        "population.mean_structure",
    ),
    "overview": Kind("a sample at a glance", many="population.overview"),
    "rl": Kind(
        "the radius-luminosity plane", many="population.plane", stack="stack.size_luminosity"
    ),
    "window": Kind("lags over the sampling window", many="population.window"),
    "scale": Kind("an ensemble's scale against bin", "", "population.ratios", "ensemble.scale"),
    "trends": Kind(
        "scale against redshift and luminosity", "", "population.ratios", "ensemble.trends"
    ),
    "posteriors": Kind("each bin's posterior and negative-lag control", bins="ensemble.posteriors"),
    "echo-spectrum": Kind("a stack's echo against wavelength and lag", stack="stack.echo_spectrum"),
    "controls": Kind("a stack's controls", stack="stack.controls"),
    "continuum": Kind("the continuum's own delay in a stack", stack="stack.continuum_delay"),
}
# For one object, `auto` is the kind of the first of these child tables that it holds.
AUTO = {"bands": "bands", "lags": "object", "line_widths": "mean-rms", "telescopes": "intercal"}

FORMATS = ("png", "pdf", "svg", "html")
# Every child table that some figure draws; the rest are not read.
TABLES = (
    *("photometry", "lags", "profiles", "chains", "correlograms"),
    *("recovery", "spectrum", "spectra", "posteriors", "telescopes"),
    *("controls", "continuum", "sizes", "masses", "published"),
    *("bands", "band_models", "band_posteriors", "band_residuals", "timescales", "responses"),
    *("band_correlograms", "band_centroids", "line_models"),
    *("exposures", "mean_spectrum", "windows", "line_widths", "line_profiles", "line_curves"),
)
