"""Whether a measurement is real: a verdict, made of the named checks that led to it.

Code asks a verdict for its grade or its checks. The prose is written from those, and never read.
"""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple


class Grade(StrEnum):
    """Each compares equal to its word, and is stored as that."""

    DETECTED = "detected"
    UNCONSTRAINED = "unconstrained"
    SUSPECT = "suspect"


class Check(NamedTuple):
    """What one rule found: the rule's name, and the finding in words."""

    name: str
    words: str


# The checks that are also listed by name, in the `flags` column.
FLAGS = {
    "prior_only": "the data hardly change the prior on the lag, so they do not measure it",
    "edge": "the most probable lags lie at an edge of the range searched (widen --lag-range)",
    "beyond": "lags outside the prior's range fit far better (give a wider --lag-range)",
    "gap": "the lag falls in a seasonal gap, where few epochs can test it",
    "negative": "a line that leads is no echo (are the bands swapped?)",
    "disc": "the lag is short enough for the delay across the accretion disc to explain it",
    "diffuse": "the delayed continuum that quasars typically have could explain the late light",
    "unconverged": "the chain has not converged (raise --steps, or use --method grid)",
    "ill_conditioned": "the errors are so small that rounding spoils the fit (check them, or use "
    "--bin-nightly)",
    "misfit": "the data scatter far beyond their errors (check them, or give --extra-noise)",
    "sf_edge": "the continuum's structure function is best fitted at a limit of its prior (try "
    "another --model)",
}


class Verdict(NamedTuple):
    """The grade; the check that decided it and then any others; and the names that are flags."""

    verdict: Grade
    checks: tuple[Check, ...]
    flags: tuple[str, ...] = ()

    @property
    def detected(self) -> bool:
        return self.verdict == Grade.DETECTED

    @property
    def reason(self) -> str:
        return "; ".join(check.words for check in self.checks)

    def has(self, name: str) -> bool:
        return any(check.name == name for check in self.checks)

    def noting(self, name: str, words: str) -> Verdict:
        """With a remark, which changes nothing else."""
        return self._replace(checks=(*self.checks, Check(name, words)))

    def reworded(self, words: str) -> Verdict:
        """With other words for the check that decided it."""
        return self._replace(checks=(self.checks[0]._replace(words=words), *self.checks[1:]))

    def flagged(
        self, flag: str, demotion: Grade | None = None, always: bool = False, words: str = ""
    ) -> Verdict:
        """With one of `FLAGS`. A `demotion` replaces a detection, or `always` any grade."""
        check, flags = Check(flag, words or FLAGS[flag]), (*self.flags, flag)
        if not (demotion and (always or self.detected)):
            return Verdict(self.verdict, (*self.checks, check), flags)
        # What overturned the verdict comes first, and the old reason no longer holds.
        return Verdict(demotion, (check, *(c for c in self.checks if c.name in self.flags)), flags)

    def columns(self, flags: bool = False) -> dict[str, str]:
        """As a table stores it."""
        cells = {"verdict": str(self.verdict), "verdict_reason": self.reason}
        return cells | {"flags": " ".join(self.flags)} if flags else cells


def detected(name: str, words: str) -> Verdict:
    return Verdict(Grade.DETECTED, (Check(name, words),))


def unconstrained(name: str, words: str) -> Verdict:
    """The data do not say."""
    return Verdict(Grade.UNCONSTRAINED, (Check(name, words),))


def suspect(name: str, words: str) -> Verdict:
    """A control failed."""
    return Verdict(Grade.SUSPECT, (Check(name, words),))
