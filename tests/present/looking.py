"""Read a figure back: its artists by gid, and its words."""

import numpy as np
from matplotlib.text import Text


def artists(figure, gid):
    return [a for ax in figure.axes for a in ax.get_children() if a.get_gid() == gid]


def one(figure, gid):
    [artist] = artists(figure, gid)
    return artist


def xy(figure, gid):
    return np.array(one(figure, gid).get_data(), float)


def extent(artist):
    """The least and greatest x of a filled region."""
    x = artist.get_paths()[0].vertices[:, 0]
    return x.min(), x.max()


def words(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))
