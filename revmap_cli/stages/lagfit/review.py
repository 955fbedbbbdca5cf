"""What can still overturn a verdict: the continuum, the chain, the arithmetic and the kernel."""

import math
from typing import Any

from revmap_cli.astro.delays import SLOW_OVER_TABULATED
from revmap_cli.astro.wavelengths import Passband
from revmap_cli.dataset import Source
from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.lags.delayed_continuum import DISC_REACH, DelayedContinuum
from revmap_cli.numerics.lags.line_verdict import against_continuum, with_prior
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.lags.verdicts import Grade, Verdict, unconstrained
from revmap_cli.numerics.models.lagfit import rivals
from revmap_cli.numerics.models.lagfit.lagscan import ScannedLine
from revmap_cli.numerics.models.sffit.seeing import Continuum
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages.expected import Surveyed, delay_between, note_guess, region_size
from revmap_cli.stages.lagfit.grid import prepare
from revmap_cli.stages.lagfit.inputs import LineInput

# Bands of unknown wavelength are taken to be g and r, with the line in the redder.
_G_AND_R = (Passband(4800.0, ""), Passband(6400.0, ""))
# In dex: the scatter of the size-luminosity relation. A lag that is known less well adds nothing.
_RELATION_SCATTER = 0.2


def review(
    source: Source,
    line: LineInput,
    fit: ScannedLine | None,
    row: dict[str, Any],
    found: Verdict,
    settings: LagSettings,
    surveyed: Surveyed | None = None,
) -> Verdict:
    """What stands of the verdict that was `found`. A cross-correlation has no `fit`."""
    if fit is not None and fit.ill_conditioned:
        found = found.flagged("ill_conditioned", Grade.SUSPECT, always=True)
    if row.get("mcmc_converged") == 0:
        found = found.flagged("unconverged", Grade.SUSPECT)
    elif fit is not None and not fit.scan.converged:
        words = "at some lags the fit of the other parameters did not converge (check the errors)"
        found = found.flagged("unconverged", words=words)
    if fit is not None and source.text("sf_flags") and not fit.scan.model.seeing:
        moved = found.detected and _moves(source, line, fit, row, settings)
        found = found.flagged("sf_edge", Grade.SUSPECT if moved else None)
    if fit is not None and found.detected and settings.extra_noise:
        found = _doubt(fit, row) or found
    if found.detected and not settings.pure_line:
        found = _against_continuum(source, line, fit, row, found, surveyed or Surveyed())
    return with_prior(found, line.prior, line.origin) if fit is not None else found


def _doubt(fit: ScannedLine, row: dict[str, Any]) -> Verdict | None:
    """What overturns an echo in a broad band whose lag may be a coincidence, or is not measured."""
    if doubt := rivals.coincident(fit.scan, row["lag_median"], fit.transfers[0]):
        return doubt.reworded(f"the lag {doubt.reason}")
    wide = row["lag_median_hi"] > 10 ** (2 * _RELATION_SCATTER) * row["lag_median_lo"]
    # Where the longest lag searched is within 1 sigma of the best, only the range bounds it.
    ln_like = fit.posterior.ln_like[0]
    if fit.posterior.prior.shape != "lognormal" and (wide or ln_like[-1] > ln_like.max() - 0.5):
        return unconstrained(
            "broad",
            "some light arrives late, but its lag is too uncertain to be called the line's with no "
            "expected lag to compare (give a luminosity, or --lag-expected)",
        )
    return None


def _against_continuum(
    source: Source,
    line: LineInput,
    fit: ScannedLine | None,
    row: dict[str, Any],
    found: Verdict,
    surveyed: Surveyed,
) -> Verdict:
    size = region_size(source, line.expected, line.pair[1], line.curve)
    note_guess(source, size)
    longest = row["disc_limit"] = DISC_REACH * size.days
    if fit is None:
        odds = math.inf if row["lag_lo"] > longest else 0.0 if row["lag"] > longest else -1.0
    else:
        between = delay_between(source, line.pair, surveyed)
        if between is None:
            source.note(
                "a band has no known wavelength, so the continuum's delay was taken to be that of "
                "r behind g (see --filters)"
            )
            between = delay_between(source, _G_AND_R, surveyed)
            assert between is not None
        # A fit with a free disc has taken up the delay that a stack tabulates.
        left = SLOW_OVER_TABULATED - (line.disc is not None)
        rival = DelayedContinuum(left * between.delay, left * between.error, *size)
        row["rival_source"] = between.origin
        odds, row["ln_disc"] = rivals.ln_over_continuum(fit.scan, fit.profile, fit.posterior, rival)
        row["ln_diffuse"] = odds
    found = against_continuum(found, odds, fit is None or row["lag"] <= longest)
    if not found.detected and len(source.bands) > 2:
        source.note(
            "with three bands or more, rm-bandfit can better tell a line from the continuum"
        )
    return found


def _moves(
    source: Source, line: LineInput, fit: ScannedLine, row: dict[str, Any], settings: LagSettings
) -> bool:
    """Whether a structure function beyond its prior's edge would move the lag by its error."""
    model = fit.scan.model
    driver = Continuum(model.continuum, _beyond(source, model.kernel))
    other = prepare(driver, model.line, fit.scan.strength, line, settings)
    response = Transfer(row["transfer"], days=row["transfer_width"])
    return not abs(rivals.shift_in_sigma(fit.scan, other, fit.posterior, response)) < 1


def _beyond(source: Source, kernel: Kernel) -> Kernel:
    """As far past the posterior's maximum as the median, which the fit used, falls short of it."""
    amplitude, shape = (
        top**2 / used if (top := source.number(f"sf_{name}_map")) > 0 else used
        for name, used in (("amplitude", kernel.amplitude), (kernel.shape_name, kernel.shape))
    )
    return type(kernel)(amplitude, min(shape, 0.99 * kernel.parameter.limit))
