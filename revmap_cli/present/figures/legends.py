"""Legends that hide no data: each is moved, or given room, once its figure is laid out."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import Bbox, ScaledTranslation

_UPPER: tuple[Any, ...] = ("upper right", "upper left", "upper center")
_PLACES: tuple[Any, ...] = (
    *_UPPER,
    "lower right",
    "lower left",
    "lower center",
    "center right",
    "center left",
)
# Past this stretch of the y axis, the data would be squashed, and the legend goes under the panel.
_MOST_STRETCH = 1.7
_MARGIN = 0.015
_OPTIONS: WeakKeyDictionary[Legend, dict[str, Any]] = WeakKeyDictionary()


def legend(ax: Axes, **options: Any) -> None:
    """A legend of whatever has a label. `loc` is where it is tried first."""
    if not (options.get("handles") or ax.get_legend_handles_labels()[0]):
        return
    made = ax.legend(**{"loc": _PLACES[0]} | options)
    _OPTIONS[made] = options
    for handle in made.get_lines():
        if handle.get_markersize() < 3.5:  # A crowd's marks are too faint to be told apart.
            handle.set(markersize=3.5, alpha=1)


def is_inside(key: Legend) -> bool:
    """Whether this legend is one of ours that stands within its panel."""
    return key in _OPTIONS and "bbox_to_anchor" not in _OPTIONS[key]


def _along(path: Path) -> np.ndarray:
    """Points on a path, close enough together that none of it can cross a legend unseen."""
    corners = path.vertices if path.codes is None else path.vertices[path.codes != Path.CLOSEPOLY]  # type: ignore[index]
    corners = np.asarray(corners, float)
    if not 1 < len(corners) < 1000:
        return corners
    steps = np.linspace(0, 1, 2 + 200 // len(corners))[:, None, None]
    return (corners[:-1] + steps * np.diff(corners, axis=0)).reshape(-1, 2)


def _marks(ax: Axes) -> Iterator[np.ndarray]:
    """What is drawn in data coordinates, in pixels. Rules, spans and priors are background."""
    for line in ax.lines:
        if line.get_transform() == ax.transData and len(line.get_xydata()):  # type: ignore[arg-type]
            path = ax.transData.transform_path(line.get_path())
            yield np.asarray(path.vertices) if line.get_linestyle() == "None" else _along(path)
    for patch in ax.patches:
        if patch.get_data_transform() == ax.transData:
            yield _along(patch.get_transform().transform_path(patch.get_path()))
    for group in ax.collections:
        if isinstance(group, PathCollection):
            yield group.get_offset_transform().transform(group.get_offsets())
        elif group.get_transform() == ax.transData and group.get_gid() != "prior":
            paths = group.get_paths()
            if len(paths) > 50:  # Error bars: their ends will do.
                yield ax.transData.transform(np.concatenate([path.vertices for path in paths]))
            else:
                yield from (_along(ax.transData.transform_path(path)) for path in paths)
    for text in ax.texts:
        if text.get_text() and ax.bbox.contains(
            *(box := text.get_window_extent()).corners().mean(0)
        ):
            yield box.corners()


def _twins(ax: Axes) -> list[Axes]:
    return [other for other in ax.figure.axes if np.allclose(other.bbox.bounds, ax.bbox.bounds)]


def _points(ax: Axes) -> np.ndarray:
    """Everything drawn on this panel, as fractions of its width and height."""
    ax.get_xlim()  # Limits are found lazily, and the transforms do not ask for them.
    with np.errstate(all="ignore"):
        found = [np.empty((0, 2)), *(part for twin in _twins(ax) for part in _marks(twin))]
        points = ax.transAxes.inverted().transform(np.concatenate(found))
    return points[np.isfinite(points).all(1)]


def _box(ax: Axes, key: Legend) -> Bbox:
    return key.get_window_extent().transformed(ax.transAxes.inverted())


def _under(points: np.ndarray, box: Bbox) -> int:
    return int(((points > box.min) & (points < box.max)).all(1).sum())


def _remade(ax: Axes, key: Legend, **changes: Any) -> Legend:
    """The number of columns cannot be changed afterwards. The labels keep their typesetting."""
    legend(ax, **_OPTIONS[key] | changes)
    made = ax.get_legend()
    assert made is not None
    for new, old in zip(made.get_texts(), key.get_texts(), strict=True):
        new.set(text=old.get_text(), parse_math=old.get_parse_math())
        new.set_fontproperties(old.get_fontproperties())
    return made


def _stretch(ax: Axes, factor: float) -> None:
    for twin in _twins(ax):
        to_data = twin.transAxes + twin.transData.inverted()
        twin.set_ylim(twin.get_ylim()[0], to_data.transform((0.5, factor))[1])


def clear(ax: Axes, stretch: bool = True) -> bool:
    """Take this panel's legend off its data. Returns whether the figure needs laying out again."""
    key = ax.get_legend()
    if key is None or not is_inside(key):
        return False
    while _box(ax, key).width > 0.97 and (columns := _OPTIONS[key].get("ncols", 1)) > 1:
        key = _remade(ax, key, ncols=columns - 1)
    points, boxes = _points(ax), {}
    for place in dict.fromkeys((_OPTIONS[key].get("loc", _PLACES[0]), *_PLACES)):
        key.set_loc(place)
        boxes[place] = box = _box(ax, key).padded(_MARGIN)
        if max(box.size) < 1.02 and not _under(points, box):
            return False

    def needed(place: str) -> float:
        box = boxes[place]
        below = points[(points[:, 0] > box.x0) & (points[:, 0] < box.x1), 1]
        return below.max(initial=0) / box.y0 if box.y0 > 0 and box.width < 1.02 else np.inf

    if stretch and needed(best := min(_UPPER, key=needed)) < _MOST_STRETCH:
        key.set_loc(best)
        _stretch(ax, max(needed(best), 1) + _MARGIN)
        return True
    labels = ax.xaxis.get_tightbbox()
    drop = (ax.bbox.y0 - labels.y0) / ax.figure.dpi if labels else 0
    under = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    columns = max(1, int(_OPTIONS[key].get("ncols", 1) / _box(ax, key).width))
    outside = {"bbox_to_anchor": (0.5, 0), "bbox_transform": under, "frameon": False}
    _remade(ax, key, loc="upper center", ncols=columns, **outside)
    return True
