"""The Milky Way's extinction (Cardelli, Clayton & Mathis 1989, ApJ 345, 245, eqs. 1 to 5)."""

import numpy as np
from numpy.polynomial.polynomial import polyval

R_V = 3.1
# a(x) and b(x), as polynomials in x - 1.82, x - 5.9 and x - 8.
_OPTICAL = (
    (1, 0.17699, -0.50447, -0.02427, 0.72085, 0.01979, -0.77530, 0.32999),
    (0, 1.41338, 2.28305, 1.07233, -5.38434, -0.62251, 5.30260, -2.09002),
)
_RISE = ((0, 0, -0.04473, -0.009779), (0, 0, 0.2130, 0.1207))
_FAR = ((-1.073, -0.628, 0.137, -0.070), (13.670, 4.257, -0.420, 0.374))


def extinction(wavelength: np.ndarray, ebv: float) -> np.ndarray:
    """A = E(B-V) (R_V a(x) + b(x)) in magnitudes, for x = 1 micron / the observed wavelength in A.

    The law is carried on beyond 3.3 microns, and held level under 1000 A.
    """
    x = np.minimum(1e4 / np.asarray(wavelength, float), 10)

    def series(origin: float, both: tuple[tuple[float, ...], ...]) -> np.ndarray:
        return R_V * polyval(x - origin, both[0]) + polyval(x - origin, both[1])

    bump = R_V * (1.752 - 0.316 * x - 0.104 / ((x - 4.67) ** 2 + 0.341))
    bump += -3.090 + 1.825 * x + 1.206 / ((x - 4.62) ** 2 + 0.263) + (x > 5.9) * series(5.9, _RISE)
    parts = [(R_V * 0.574 - 0.527) * x**1.61, series(1.82, _OPTICAL), bump]
    return ebv * np.select([x < 1.1, x < 3.3, x < 8], parts, series(8, _FAR))
