"""The shapes that a response may have. Free of numpy, so that `--help` can list them."""

from typing import NamedTuple

# The response's rms width over its lag. A thin shell has 0.58; discs and thick shells have more.
TYPICAL_WIDTH = 0.55


class ResponseShape(NamedTuple):
    """`name` is for options and `label` for prose; either spelling is taken. Any can be simulated.

    One that is `fitted` has a closed-form convolution with the kernels, which rm-lagfit needs. One
    that is `stacked` starts at no lag, and rm-stack has its Fourier transform.
    """

    name: str
    label: str
    fitted: bool = False
    stacked: bool = False


RESPONSE_SHAPES = (
    ResponseShape("delta", "delta", fitted=True),
    ResponseShape("gaussian", "Gaussian", fitted=True),
    ResponseShape("tophat", "top-hat", fitted=True, stacked=True),
    ResponseShape("sawtooth", "sawtooth", fitted=True),
    ResponseShape("lognormal", "log-normal", stacked=True),
    ResponseShape("gamma", "gamma", stacked=True),
)
SIMULATED = tuple(shape.name for shape in RESPONSE_SHAPES)
FITTED = tuple(shape.name for shape in RESPONSE_SHAPES if shape.fitted)
STACKED = tuple(shape.name for shape in RESPONSE_SHAPES if shape.stacked)
LABELS = {shape.name: shape.label for shape in RESPONSE_SHAPES}


def shape_name(spelling: str) -> str:
    """The name of a shape, given that or its label. Any other word comes back as it is."""
    return next((name for name, label in LABELS.items() if label == spelling), spelling)
