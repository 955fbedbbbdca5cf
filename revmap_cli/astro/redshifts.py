"""Redshifts that are given as velocities, as NED lists them."""

from revmap_cli.astro.lines import C_KMS

# No quasar has a redshift of 30, and no galaxy with a lag recedes more slowly than 30 km/s.
_LEAST_VELOCITY = 30.0
_PLACEHOLDERS = (99, 99.99, 999, 9999, 99999)


def as_velocity(redshift: object) -> str:
    """What to say of a redshift that can only be a velocity; "" for any other."""
    if not isinstance(redshift, int | float) or redshift in _PLACEHOLDERS:
        return ""
    if not _LEAST_VELOCITY <= redshift < 10 * C_KMS:
        return ""
    return (
        f"redshift {redshift:g} must be a velocity in km/s, in which case the redshift is "
        f"{redshift / C_KMS:.4g}"
    )
