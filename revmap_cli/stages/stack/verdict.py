"""What the controls add up to for one line: its systematic error, and its verdict."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from revmap_cli.numerics.lags.verdicts import Check, Verdict, detected, suspect, unconstrained

# Significance of the echo, and greatest statistical and systematic errors in dex, for `detected`.
DETECTED, MOST_ERROR, MOST_SYSTEMATIC = 5.0, 0.2, 0.2
FEWEST_OBJECTS = 20
MOST_PRIOR = 1 / 3  # the greatest share of a lag that may be the prior's
LONGEST_LAG = 1000.0  # rest-frame days; the scores' last lag is 600
_BARE_MARGIN = 1.2  # so that a line just either side of DETECTED is not called suspect
# A control fails when it is off by this many sigma, and by enough to matter.
FAILS, MATTERS = 3.5, 0.15
SURVIVES = 3.0  # the significance that a line must keep in every variant
WAVELENGTH_OFF, DECOY_NEAR = 0.02, 0.3  # in ln wavelength
SLOPES = (0.2, 0.8)  # of lag against luminosity, as campaigns find and photoionisation allows
# Diffuse gas alone, by scattering in Lyman alpha's wings, can mimic a sixth of that line.
LEAST_RESPONSE = 0.25
# The least systematic error, for what no control tries: of a lag in dex, and of a slope.
FLOOR, SLOPE_FLOOR = 0.04, 0.1
JUMP = 0.4  # a shift this large is a jump to another peak, which counts once


class Outcome(NamedTuple):
    """One line in one control, at the line's own mean luminosity.

    shift, error: log10 of its campaign lag over that of the main fit, and that lag's error.
    measured, measured_err: the decoy's response, the line's wavelength, or its slope.
    offset: ln of the decoy's wavelength, or the best one, over the line's.
    slope, slope_err: d log lag / d log L, if this fit had it free.
    blind: the control leaves too few data to see the line, so that its lag is only the prior's.
    """

    group: str
    name: str
    noisy: bool
    shift: float
    error: float
    sigma: float
    measured: float = math.nan
    measured_err: float = math.nan
    offset: float = math.nan
    slope: float = math.nan
    slope_err: float = math.nan
    blind: bool = False


def chance(outcome: Outcome, main_error: float) -> float:
    """The rms of a control's shift by noise alone. The main fit is the more efficient estimate."""
    return math.sqrt(max(outcome.error**2 - main_error**2, (main_error / 2) ** 2))


def _beyond_chance(outcome: Outcome, main_error: float) -> float:
    """The square of a shift. Where the data differ, 2 sigma of it is put down to noise."""
    if outcome.blind:
        return 0.0
    return outcome.shift**2 - (2 * chance(outcome, main_error) if outcome.noisy else 0.0) ** 2


def is_large(outcome: Outcome, main_error: float) -> bool:
    """Whether a shift could add much to the systematic error, or nearly so."""
    least = max(0.8 * MATTERS, chance(outcome, main_error) if outcome.noisy else 0.0)
    return not outcome.blind and abs(outcome.shift) > least


def systematic(outcomes: Sequence[Outcome], main_error: float, floor: float = FLOOR) -> float:
    """Each group's largest shift, in quadrature."""
    largest: dict[str, float] = {}
    for outcome in outcomes:
        group = "peaks" if abs(outcome.shift) > JUMP else outcome.group
        largest[group] = max(largest.get(group, 0), _beyond_chance(outcome, main_error))
    return math.sqrt(floor**2 + sum(largest.values()))


def failure(outcome: Outcome, main_error: float) -> str:
    """Why the line fails this control, or ""."""
    name, value, error = outcome.name, outcome.measured, outcome.measured_err
    moves = f"the lag is {10**outcome.shift:.2g} times as long"
    if outcome.group == "decoys":
        near = abs(outcome.offset) < DECOY_NEAR or abs(outcome.shift) > MATTERS
        if near and abs(value) > FAILS * error:
            return f"a {name} responds at {value / error:+.1f} sigma, so the model misses something"
        return ""
    if outcome.group == "wavelength":
        if abs(outcome.offset) > max(WAVELENGTH_OFF, FAILS * error / value):
            return f"the echo fits best at {value:.0f} +- {error:.0f} A, off the line"
        return ""
    if outcome.noisy:
        far = abs(outcome.shift) > max(MATTERS, FAILS * chance(outcome, main_error))
        return f"{moves} in the control '{name}'" if far and not outcome.blind else ""
    if outcome.sigma < SURVIVES:
        return f"the echo falls to {outcome.sigma:.1f} sigma in the control '{name}'"
    return slope_failure(value, error)


def slope_failure(slope: float, error: float) -> str:
    if slope + FAILS * error < SLOPES[0] or slope - FAILS * error > SLOPES[1]:
        return f"the lag's slope with luminosity is {slope:.2f} +- {error:.2f}, unlike a line's"
    return ""


class Evidence(NamedTuple):
    """What a line's verdict rests on. `error` is the campaign lag's, in dex.

    `outcomes` is None if the controls were not run. `slope` is a value and its error.
    """

    objects: int
    sigma: float
    error: float
    outcomes: Sequence[Outcome] | None = None
    bare_sigma: float = 0.0
    prior_share: float = 0.0
    lag: float = math.nan
    response: float = 1.0
    slope: tuple[float, float] = (math.nan, math.nan)
    converged: bool = True


def judge(found: Evidence) -> Verdict:
    """The verdict on a line's campaign lag."""
    sigma, echoes = found.sigma, f"the line echoes at {found.sigma:.1f} sigma"
    if found.objects < FEWEST_OBJECTS:
        held = f"only {found.objects}" if found.objects else "none"
        words = f"the line is not covered: it lies in a band for {held} of the objects"
        return unconstrained("coverage", words)
    if sigma <= -DETECTED:
        return suspect("leads", f"light at this wavelength leads the rest, at {-sigma:.1f} sigma")
    short = min(sigma, DETECTED - 0.1)  # A near miss must not be rounded to a pass.
    if sigma < DETECTED <= found.bare_sigma / _BARE_MARGIN:
        return suspect(
            "bare",
            f"light here echoes at {found.bare_sigma:.1f} sigma, but iron or unexplained structure "
            f"may be the cause: when those are allowed for, the line keeps {short:.1f} sigma of "
            f"the {DETECTED:g} needed",
        )
    if sigma < DETECTED:
        words = f"there is no clear echo: it reaches {short:.1f} sigma, and {DETECTED:g} are needed"
        return unconstrained("significance", words)
    if found.prior_share > MOST_PRIOR:
        words = (
            f"{echoes}, but the prior decides its lag: {found.prior_share:.0%} of it is the prior's"
        )
        return unconstrained("prior", words)
    if found.error > MOST_ERROR:
        return unconstrained(
            "error", f"{echoes}, but its lag is uncertain by {found.error:.2f} dex"
        )
    if found.outcomes is None:
        return unconstrained("unchecked", f"{echoes}, but the controls were not run")
    if not (failed := _failures(found, found.outcomes)):
        count = sum(not outcome.blind for outcome in found.outcomes)
        return detected("controls", f"{echoes}, and passes all {count} controls")
    judged = suspect(failed[0].name, f"{echoes}, but {failed[0].words}")
    if len(failed) > 1:
        judged = judged.noting(failed[1].name, f"also, {failed[1].words}")
    if len(failed) > 2:
        judged = judged.noting("more", f"--table controls shows {len(failed) - 2} more failures")
    return judged


def _failures(found: Evidence, outcomes: Sequence[Outcome]) -> list[Check]:
    checks = []
    if not found.converged:
        checks.append(Check("unconverged", "the sampling of its response did not converge"))
    if found.lag > LONGEST_LAG:
        words = f"its lag is over {LONGEST_LAG:g} d, which the scores cannot resolve"
        checks.append(Check("too_long", words))
    checks.append(Check("slope", slope_failure(*found.slope)))
    if found.response < LEAST_RESPONSE:
        words = f"with only {found.response:.2f} of the line's strength"
        checks.append(Check("faint", f"{words}, which diffuse gas could mimic"))
    checks += [Check(outcome.group, failure(outcome, found.error)) for outcome in outcomes]
    if (spread := systematic(outcomes, found.error)) > MOST_SYSTEMATIC:
        worst = max(outcomes, key=lambda outcome: _beyond_chance(outcome, found.error))
        words = (
            f"its lag depends on the model by {spread:.2f} dex: the control '{worst.name}' makes "
            f"it {10**worst.shift:.2g} times as long"
        )
        checks.append(Check("systematic", words))
    return [check for check in checks if check.words]
