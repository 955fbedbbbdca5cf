"""The figure of docs/lags.md: one response, and every lag that can be read from it."""

import numpy as np

from revmap_cli.present.figures import save, style
from revmap_cli.present.figures.finish import finished
from tests.benchmarks.study import DOCS

# Shares and mean lags, in days, of two gamma distributions of shape 2.
PARTS = ((0.7, 20.0), (0.3, 250.0))
DAMPING, BASELINE, SMOOTHING = 300.0, 1000.0, 4.0


def response(lag):
    return sum(share * 4 * lag / mean**2 * np.exp(-2 * lag / mean) for share, mean in PARTS)


def transfer(omega):
    return sum(share / (1 + 0.5j * omega * mean) ** 2 for share, mean in PARTS)


def correlation(shift):
    omega = np.linspace(1e-5, 1, 8000)
    seen = 1 - np.sinc(omega * BASELINE / (2 * np.pi)) ** 2
    power = seen * np.exp(-((SMOOTHING * omega) ** 2)) / (1 + (omega * DAMPING) ** 2)
    found = (transfer(omega) * np.exp(1j * omega * shift[:, None])).real @ power
    return found / found.max()


def mark(ax, name, lag, colour, dashes):
    ax.axvline(lag, color=colour, ls=dashes, label=f"{name}, {lag:.0f} d")


def draw():
    left, middle, right = style.panels(3, 3, height=2.4)
    mean = sum(share * lag for share, lag in PARTS)
    lag = np.geomspace(0.5, 2000, 2000)
    weight = lag * response(lag)
    left.fill_between(lag, np.log(10) * weight, color=style.PALE, lw=0)
    mark(left, "median", np.interp(0.5, weight.cumsum() / weight.sum(), lag), style.GREEN, "-.")
    mark(left, "mean", mean, style.RED, "--")
    style.log_axes(left, "x")
    left.set(xlim=(1, 1500), ylim=(0, None), xlabel="Delay τ [d]", ylabel="Response per dex")

    shift = np.linspace(-150, 250, 801)
    curve = correlation(shift)
    top = curve > 0.8
    middle.plot(shift, curve, "k")
    middle.fill_between(shift[top], 0.8, curve[top], color=style.PALE, lw=0)
    mark(middle, "centroid", np.average(shift[top], weights=curve[top]), style.BLUE, "-")
    mark(middle, "mean", mean, style.RED, "--")
    middle.set_xticks([-100, 0, 100, 200])
    middle.set(xlim=(-150, 250), xlabel="Shift [d]", ylabel="Cross-correlation / peak")

    period = np.geomspace(50, 3e4, 300)
    omega = 2 * np.pi / period
    right.plot(period, -np.angle(transfer(omega)) / omega, "k", label="phase lag")
    right.axhline(mean, color=style.RED, ls="--", label="mean")
    style.log_axes(right, "x")
    right.set(ylim=(0, 100), xlabel="Period of the variation [d]", ylabel="Lag [d]")
    for ax, name in (
        (left, "The response"),
        (middle, "What a campaign sees"),
        (right, "By timescale"),
    ):
        style.name_panel(ax, name)
        style.legend(ax, loc="lower right" if ax is right else "upper right")
    return style.figure_of([left])


if __name__ == "__main__":
    save.save(finished(draw), DOCS / "figures/lags.png", "png", 100)
