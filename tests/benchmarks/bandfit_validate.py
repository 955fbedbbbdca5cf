"""rm-bandfit on real campaigns, for docs/results/bandfit.md."""

import csv
import io
import sys
import tempfile
from pathlib import Path

import numpy as np

from revmap_cli.numerics.models.bandfit.law import fit_law
from tests.benchmarks.study import DOCS, Targets, markdown, publish, sh

PAGE = DOCS / "results/bandfit.md"
# This copy's r and i are Johnson's R and I.
STORM = "--redshift 0.017175 --reference 1367 --detrend 2 --wavelength r=6440 --wavelength i=8561"
CAMPAIGNS = {
    "mrk110_2017": 0.035291,
    "mcg0811_ugriz": 0.020457,
    "swift_edelson2019/NGC4151.csv": 0.003326,
    "swift_edelson2019/NGC4593.csv": 0.008312,
}
FAIRALL9 = "fairall9/F9LCs.csv"
# Edelson et al. 2024, less a parabola, in observed days behind W2.
EDELSON = {"W1": (1.6, 0.6), "U": (3.2, 0.6), "B": (3.6, 0.6), "V": (4.0, 1.0)}
# Each campaign with X-rays, and its epochs.
WITH_XRAYS = (
    *((name, "") for name in CAMPAIGNS if name != "mcg0811_ugriz"),
    *((FAIRALL9, span) for span in ("", "58250 58530", "58530 58901", "58901 59300")),
)


def fitted(inputs, options, *tables):
    with tempfile.TemporaryDirectory() as folder:
        sh(f"rm-clean -q {inputs} | rm-bandfit -q --strict {options} -o fit.h5", folder)
        texts = [sh(f"rm-cat -q fit.h5 --table {name}", folder).decode() for name in tables]
    return [list(csv.DictReader(io.StringIO(text))) for text in texts]


def value(row, name, stretch=1.0):
    lo, middle, hi = (float(row[name + end]) / stretch for end in ("_lo", "", "_hi"))
    return middle, (hi - lo) / 2


def shown(row, name, stretch=1.0):
    return "{:.2f} ± {:.2f}".format(*value(row, name, stretch)) if row.get(name) else ""


def storm(data, targets):
    folder, stretch = data / "disc/ngc5548_storm", 1.017175
    options = f"{STORM} --no-lines --log-mbh 7.716 --log-lbol 44.816"
    bands, (disc,) = fitted(f"'{folder}'", options, "bands", "objects")
    bands, rows, agree = {row["band"]: row for row in bands}, [], []
    table = [[1367, 0, 0, 0]]
    for line in csv.DictReader((folder / "published_lags.csv").read_text().splitlines()):
        if line["method"].startswith("ICCF"):
            row, theirs = bands[line["file"].split("_")[1]], float(line["lag_rest"])
            ours, error = value(row, "lag_centroid", stretch)
            theirs_error = float(line["err_plus" if ours > theirs else "err_minus"])
            agree.append(
                abs(ours - theirs) / np.array([np.hypot(error, theirs_error), theirs_error])
            )
            lags = (shown(row, name, stretch) for name in ("lag", "lag_median", "lag_centroid"))
            table.append(
                [float(row["wavelength"]), float(row["balmer_edge"]), theirs, theirs_error]
            )
            published = f"{theirs:.2f} ± {theirs_error:.2f}"
            rows.append([row["band"], *lags, published, f"{agree[-1][0]:.1f}", row["verdict"]])
    both, alone = (np.array(agree) < 2).sum(0)
    targets.check(
        "NGC 5548",
        "centroids within 2σ of the published ones",
        f"{both} of {len(agree)}",
        both >= 12,
    )
    targets.note("NGC 5548", "the same, by the published errors alone", f"{alone} of {len(agree)}")
    header = ["band", "`lag`", "`lag_median`", "`lag_centroid`", "published", "σ apart", "verdict"]
    publish(PAGE, "storm", markdown(header, rows))
    wavelength, edge, lags, errors = np.transpose(table)
    drawn = np.random.default_rng(0).normal(lags, errors, (4000, len(lags)))
    lo, size, hi = fit_law(wavelength / 1367, drawn, edge > 0, 4 / 3).size
    law = [
        ["α from `lag`, with β = 4/3", shown(disc, "disc_size", stretch), ""],
        ["the same from `lag_median`", shown(disc, "disc_size_median", stretch), ""],
        ["the same from `lag_centroid`", shown(disc, "disc_size_centroid", stretch), "0.43 ± 0.02"],
        ["our law, fitted to their centroids", f"{size:.2f} ± {(hi - lo) / 2:.2f}", ""],
        ["χ² of the 4/3 law", f"{float(disc['disc_chi2']):.0f} for {disc['disc_dof']} dof", ""],
        ["`disc_verdict`", disc["disc_verdict"], ""],
        ["α, with β free", shown(disc, "disc_alpha", stretch), "0.97 ± 0.24"],
        ["β", shown(disc, "disc_beta"), "0.90 ± 0.12"],
        ["over the thin disc", shown(disc, "disc_ratio"), "0.43 / 0.14 = 3.1"],
        ["excess at the Balmer edge", shown(disc, "balmer_excess", stretch), ""],
    ]
    publish(PAGE, "law", markdown(["rest frame, d", "ours", "Fausnaugh et al. 2016"], law))


def others(data):
    rows, marks = [], {"detected": "**{}**", "suspect": "{} (suspect)"}
    for name, redshift in CAMPAIGNS.items():
        options = f"--redshift {redshift} --no-lines"
        bands, (disc,) = fitted(f"'{data}/disc/{name}'", options, "bands", "objects")
        lags = "; ".join(
            marks.get(row["verdict"], "{}").format(f"{row['band']} {shown(row, 'lag_median')}")
            for row in bands
            if row["band"] != disc["reference_band"]
        )
        found = shown(disc, "disc_size") if disc["disc_verdict"] == "detected" else ""
        found = found or disc["disc_verdict"]
        rows.append([disc["object_id"], disc["reference_band"], lags, found])
    header = ["object", "reference", "`lag_median`, d; bold if `detected`", "`disc_size`, d"]
    publish(PAGE, "others", markdown(header, rows))


def fairall9(data, targets):
    inputs = f"'{data}/disc/{FAIRALL9}' --mjd-range 58000 58901"
    bands, periods = fitted(inputs, "--detrend 2", "bands", "timescales")
    with tempfile.TemporaryDirectory() as folder:
        figure = DOCS / "figures/fairall9.png"
        fit = f"rm-clean -q --name 'Fairall 9' {inputs} | rm-bandfit -q --detrend 2"
        sh(f"{fit} | rm-plot -q --kind timescales --dpi 110 -o '{figure}'", folder)
    rows, agree, grows = [], 0, 0
    for row in (row for row in bands if row["band"] in EDELSON):
        (ours, error), (theirs, theirs_error) = value(row, "lag_centroid"), EDELSON[row["band"]]
        agree += abs(ours - theirs) < 2 * min(error, theirs_error)
        grows += row["lag_trend"] == "grows"
        own = {float(r["period"]): r for r in periods if r["band"] == row["band"]}
        lags = (shown(row, name) for name in ("lag_median", "lag", "lag_centroid"))
        phases = (shown(own[period], "lag") for period in (25, 100, 250))
        rows.append([row["band"], *lags, f"{theirs} ± {theirs_error}", *phases])
    targets.check(
        "Fairall 9", "centroids within 2σ of the published ones", f"{agree} of 4", agree == 4
    )
    targets.check("Fairall 9", "lags that grow with timescale, at 3σ", f"{grows} of 4", grows > 0)
    header = ["band", "`lag_median`", "`lag`", "`lag_centroid`", "published"]
    publish(PAGE, "fairall9", markdown([*header, "phase lag at 25 d", "100 d", "250 d"], rows))


def xrays(data, targets):
    moves = []
    for name, span in WITH_XRAYS:
        inputs = f"'{data}/disc/{name}'" + (f" --mjd-range {span}" if span else "")
        options = "--quick --detrend 2" if name == FAIRALL9 else "--quick"
        (every,) = fitted(inputs, options, "bands")
        every = [row for row in every if row["band_kind"] != "xray"]
        chosen = " ".join(f"--band {row['band']}" for row in every)
        (without,) = fitted(inputs, f"{options} {chosen}", "bands")
        for one, other in zip(every[1:], without[1:], strict=True):
            (lag, error), (alone, _) = value(one, "lag"), value(other, "lag")
            moves.append(abs(lag - alone) / error)
    case, found = f"{len(WITH_XRAYS)} campaigns and years", f"at most {max(moves):.2f}σ"
    targets.check(case, "how far X-rays move another lag", found, max(moves) < 0.5)


def dust(data, targets):
    ((_, row),) = fitted(f"'{data}'/dust/NGC5548_*", "", "bands")
    found = "; ".join(f"`{name}` {shown(row, name)}" for name in ("dust_lag", "lag_centroid"))
    targets.note("NGC 5548, K behind V", "the dust's lag", found)
    ((_, row),) = fitted(f"'{data}'/dust/Zw229_*", "--redshift 0.0279", "bands")
    lag, error = value(row, "dust_lag_rest")
    quantity = "`dust_lag_rest`; Guise et al. 2022 have 18.3 ± 4.5"
    met = abs(lag - 18.3) < 2 * np.hypot(error, 4.5)
    targets.check("Zw 229-015, 3.6 µm behind Kepler", quantity, shown(row, "dust_lag_rest"), met)


def main(data):
    targets = Targets()
    storm(data, targets)
    others(data)
    fairall9(data, targets)
    xrays(data, targets)
    dust(data, targets)
    publish(PAGE, "agreement", targets.take())
    targets.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
