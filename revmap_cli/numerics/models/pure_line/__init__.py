"""A line's own light curve, given the continuum's (rm-lagfit --pure-line).

    echo    line(t) = trend + g (Psi * c)(t) + u(t) + noise
    rival   line(t) = trend + u(t) + noise

c is the continuum, Psi the response and g the gain. u is variability that only the line has: a part
of the whole in the echo, and all of it in the rival.
"""
