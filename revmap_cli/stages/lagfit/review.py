"""What can still overturn a verdict: the disc, the chain, the arithmetic and the kernel."""

import math
from typing import Any

from revmap_cli.astro.filters import get_filter
from revmap_cli.astro.luminosity import log_l5100_from_flux, luminosity
from revmap_cli.astro.relations import RELATIONS
from revmap_cli.dataset import Source
from revmap_cli.numerics.kernels import Kernel
from revmap_cli.numerics.transfer import Transfer
from revmap_cli.numerics.twoband import rivals
from revmap_cli.numerics.twoband.mcmc import ScannedLine
from revmap_cli.numerics.twoband.verdict import DISC_REACH, against_disc
from revmap_cli.numerics.verdicts import Grade, Verdict
from revmap_cli.stages.lagfit.grid import prepare
from revmap_cli.stages.lagfit.inputs import LineInput
from revmap_cli.stages.lagfit.settings import LagSettings
from revmap_cli.stages.sffit import continuum_band

# Days of rest-frame line lag where nothing is known: that of a Seyfert with L5100 near 1e44 erg/s.
_TYPICAL_LAG = 40.0
_WORST_MISFIT = 3.0  # sigma, rms


def review(
    source: Source,
    line: LineInput,
    fit: ScannedLine | None,
    row: dict[str, Any],
    found: Verdict,
    settings: LagSettings,
) -> Verdict:
    """What stands of the verdict that was `found`. A cross-correlation has no `fit`."""
    if fit is not None and fit.ill_conditioned:
        found = found.flagged("ill_conditioned", Grade.SUSPECT, always=True)
    if fit is not None and found.detected:
        miss = rivals.misfit(fit.scan, fit.profile, row["transfer"], row["lag"])
        if not miss < _WORST_MISFIT:
            found = found.flagged("misfit", Grade.SUSPECT)
    if row.get("mcmc_converged") == 0:
        found = found.flagged("unconverged", Grade.SUSPECT)
    elif fit is not None and not fit.scan.converged:
        words = "at some lags the fit of the other parameters did not converge (check the errors)"
        found = found.flagged("unconverged", words=words)
    if fit is not None and source.text("sf_flags"):
        moved = found.detected and _moves(source, line, fit, row, settings)
        found = found.flagged("sf_edge", Grade.SUSPECT if moved else None)
    if found.detected and not settings.pure_line:
        longest = row["disc_limit"] = DISC_REACH * _line_lag(source, line)
        if fit is None:
            odds = math.inf if row["lag_lo"] > longest else 0.0 if row["lag"] > longest else -1.0
        else:
            odds = row["ln_disc"] = rivals.ln_over_disc(fit.scan, fit.posterior, longest)
        found = against_disc(found, odds, _is_bluer(source, line, settings))
        if "disc" in found.flags and len(source.bands) > 2:
            source.note("with three bands or more, rm-bandfit can part a line from the disc")
    return found


def _is_bluer(source: Source, line: LineInput, settings: LagSettings) -> bool:
    """Whether the filter curves put the line band to the blue of the continuum band."""
    continuum = continuum_band(source, settings.continuum, settings.line_bands)
    own, other = (get_filter(source.text("survey"), band) for band in (line.band, continuum))
    return own is not None and other is not None and own.pivot < other.pivot


def _line_lag(source: Source, line: LineInput) -> float:
    """The observed lag that a broad line would have here. The disc's size goes with it."""
    if line.expected > 0:
        return line.expected
    redshift, log_l = source.number("redshift"), luminosity(source.meta)[0]
    curve = get_filter(source.text("survey"), line.band)
    flux = float(line.curve.flux.mean()) if source.text("flux_unit") == "uJy" else 0.0
    if math.isnan(log_l) and redshift > 0 and curve and flux > 0:
        log_l = log_l5100_from_flux(flux, curve.pivot, redshift)
    if (lag := RELATIONS["bentz"].lag({"redshift": redshift, "log_l5100": log_l})) > 0:
        return lag
    source.note(
        "no lag_expected or luminosity, so the disc was taken to be a Seyfert's (see disc_limit); "
        "for a brighter or fainter nucleus give --lag-expected"
    )
    return _TYPICAL_LAG * (1 + (redshift if redshift > 0 else 0))


def _moves(
    source: Source, line: LineInput, fit: ScannedLine, row: dict[str, Any], settings: LagSettings
) -> bool:
    """Whether a structure function beyond its prior's edge would move the lag by its error."""
    model = fit.scan.model
    kernel = _beyond(source, model.kernel)
    other = prepare(model.continuum, model.line, kernel, fit.scan.strength, line, settings)
    response = Transfer(row["transfer"], days=row["transfer_width"])
    return not abs(rivals.shift_in_sigma(fit.scan, other, fit.posterior, response)) < 1


def _beyond(source: Source, kernel: Kernel) -> Kernel:
    """As far past the posterior's maximum as the median, which the fit used, falls short of it."""
    amplitude, shape = (
        top**2 / used if (top := source.number(f"sf_{name}_map")) > 0 else used
        for name, used in (("amplitude", kernel.amplitude), (kernel.shape_name, kernel.shape))
    )
    return type(kernel)(amplitude, min(shape, 0.99 * kernel.parameter.limit))
