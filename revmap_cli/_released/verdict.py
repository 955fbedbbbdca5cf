"""`numerics.verdict`, whose verdict was three plain values."""

# mypy: ignore-errors
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.transfer import Response
from revmap_cli.numerics.twoband import verdict as current
from revmap_cli.numerics.twoband.verdict import *  # noqa: F403
from revmap_cli.numerics.verdicts import FLAGS  # noqa: F401


class Verdict(NamedTuple):
    verdict: str
    reason: str
    flags: list[str]


def judge(
    posterior: current.LagPosterior, continuum: np.ndarray, line: np.ndarray, response: Response
) -> Verdict:
    found = current.judge(posterior, continuum, line, response)
    return Verdict(str(found.verdict), found.reason, list(found.flags))
