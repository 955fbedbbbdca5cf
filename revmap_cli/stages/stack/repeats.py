"""Tell an object that has been met before, so that it counts once."""

import numpy as np

from revmap_cli.dataset import Source


class Repeats:
    """An object is a repeat if it has an earlier one's scores, or its survey, id and redshift.

    An id alone is not enough, since surveys number their objects alike. One quasar in two surveys
    is two sets of epochs, and both count.
    """

    def __init__(self) -> None:
        self._met: set[int] = set()

    def is_repeat(self, source: Source, survey: str, scores: np.ndarray) -> bool:
        name = survey, source.text("object_id"), round(source.number("redshift"), 3)
        marks = {hash(name), hash(scores.astype(np.float32).tobytes())}
        repeat = not marks.isdisjoint(self._met)
        self._met |= marks
        return repeat
