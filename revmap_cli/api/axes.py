"""rm.plot on the caller's own axes."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from revmap_cli.api.call import call
from revmap_cli.api.keywords import by_name
from revmap_cli.errors import KeywordError, UsageError
from revmap_cli.present.figures import target


def plot_on(ax: Any, data: Sequence[Any], options: Mapping[str, Any]) -> Figure:
    if by_name("plot", options).get("output") is not None:
        raise KeywordError("with ax the figure is yours to save, so leave out output")
    try:
        axes = target.checked_axes(ax)
    except UsageError as error:
        raise KeywordError(str(error)) from None
    with target.aimed(axes=axes):
        figure = call("plot", data, options)
    del figure._repr_png_  # A notebook shows the caller's figure in the caller's style.
    return figure
