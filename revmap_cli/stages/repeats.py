"""Tell an object that has been met before, so that it counts once in a sample."""

import math
from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from revmap_cli.astro.luminosity import number
from revmap_cli.astro.sky import Sky
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError

RADIUS = 1.5  # arcseconds: surveys agree far better, and cannot part two sources this close


class Repeats:
    """The objects met so far. Of an object's repeats, the first is the one that counts.

    An object repeats an earlier one if it lies within RADIUS of it, has the same measured values,
    or has the same survey, id and redshift. An id alone is not enough, since surveys number their
    objects alike.
    """

    def __init__(self) -> None:
        self._marks: set[int] = set()
        self._skies: dict[Hashable, Sky] = defaultdict(lambda: Sky(RADIUS))

    def admit(self, source: Source, measured: np.ndarray, part: Hashable = "") -> None:
        """Remember this object, or raise ObjectError if it is a repeat.

        `measured` is what it adds to the sample, such as its scores or its lag profile. `part`
        tells apart measurements of one object that may each count, such as its lines.
        """
        redshift = f"{number(source.meta, 'redshift'):.3f}"
        name = part, source.text("survey"), source.id, redshift
        marks = {hash(name), hash((part, measured.astype(np.float32).tobytes()))}
        if not marks.isdisjoint(self._marks):
            raise ObjectError("repeat", "it repeats an earlier object, which counts once")
        ra, dec = number(source.meta, "ra"), number(source.meta, "dec")
        # Catalogues write 0, 0 or -999 for a position that they lack.
        if math.isfinite(ra) and abs(dec) <= 90 and (ra or dec):
            if self._skies[part].nearest(ra, dec, RADIUS) is not None:
                raise ObjectError(
                    "repeat",
                    f"it lies within {RADIUS:g} arcsec of an earlier object, which counts once",
                )
            self._skies[part].add(ra, dec, 0)
        self._marks |= marks
