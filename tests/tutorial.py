"""Run the tutorial's blocks in an empty folder, and check each number that it states.

It uses the revmap of the Python that runs it, and nothing from the checkout but the page.
With --write, it puts the numbers that it finds, and the figures, into the docs.
"""

import math
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).resolve().parents[1] / "docs" / "tutorial.md"
NUMBER = r"\s+(\d+(?:\.\d+)?)(?:\s+±\s+(\d+(?:\.\d+)?))?"


def run_blocks(text):
    env = {name: value for name, value in os.environ.items() if name != "REVMAP_PRESET"}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    env["PYTHONWARNINGS"] = "error::RuntimeWarning"
    shells = {"sh": ["bash", "-eo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
    for language, block in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.DOTALL | re.M):
        command = [*shells[language], block]
        done = subprocess.run(command, env=env, stdin=subprocess.DEVNULL, capture_output=True)
        print(block, (done.stdout + done.stderr).decode(errors="replace"), sep="", flush=True)
        done.check_returncode()


class Stated(NamedTuple):
    """The number that follows these `words` on the page, and what it should be."""

    words: str
    value: float
    error: float = 0.0
    places: int = 1
    slack: float = 0.0

    def found_in(self, text):
        return re.search(r"\s+".join(map(re.escape, self.words.split())) + NUMBER, text)

    def holds(self, text):
        """To its last digit, or to a third of its error: other machines round differently."""
        if not (found := self.found_in(text)):
            return False
        slack = max(self.error / 3, 10.0**-self.places, self.slack)
        value, error = float(found[1]), float(found[2] or 0)
        return abs(value - self.value) <= slack and abs(error - self.error) <= slack

    def written_in(self, text):
        found, digits = self.found_in(text), f".{self.places}f"
        words = f"{self.value:{digits}}" + (f" ± {self.error:{digits}}" if self.error else "")
        return text[: found.start(1)] + words + text[found.end() :]


def estimate(row, name):
    return row[name], (row[f"{name}_hi"] - row[f"{name}_lo"]) / 2


def near(row, name, truth, verdict="verdict", sigmas=3):
    """Detected, and within so many of its errors."""
    value, error = estimate(row, name)
    return row[verdict] == "detected" and abs(value - truth) < sigmas * error


def simulated(line):
    """Mg II's lag in rm-mock: 1.2 times that of Bentz et al. 2013."""
    return 1.2 * 33.651 * 10 ** (0.533 * (line["mean_log_l5100"] - 44))


def numbers(rm):
    seyfert, campaign = rm.read("seyfert.h5")[0], rm.read("campaign.h5")[0]
    z = rm.read("seyfert.h5").to_astropy("bands")[-1]
    yield Stated("a centroid lag of", *estimate(z, "lag_centroid"))
    yield Stated("a mean lag of", *estimate(z, "lag"))
    yield Stated("α =", *estimate(seyfert, "disc_size"), 2)
    yield Stated("the truth is", rm.read("truth.csv")[0]["true_disc_size"], places=2)
    yield Stated("Hβ is `detected` at", *estimate(campaign, "lag"))
    yield Stated("log(M/M☉) =", *estimate(campaign, "log_mbh"), 2)
    yield Stated("σ_line =", campaign["sigma_line_hbeta"], campaign["sigma_line_hbeta_err"], 0)
    yield Stated("the simulation's is", campaign["true_sigma_line"], places=0)
    yield Stated("`false_alarm` is", campaign["false_alarm"], places=3)
    yield Stated("a median lag of", *estimate(rm.read("ztf.h5")[0], "lag_median"), 0)
    line = rm.read("stack.h5")["MgII"]
    yield Stated("a campaign lag of", *estimate(line, "lag_campaign"), 0)
    yield Stated("in dex, of", line["lag_campaign_sys"], places=2, slack=0.03)
    yield Stated("log L5100 of", line["mean_log_l5100"])
    yield Stated("a typical lag of", simulated(line), places=0, slack=3)


def claims(rm):
    seyfert, size = rm.read("seyfert.h5"), rm.read("truth.csv")[0]["true_disc_size"]
    yield "every telescope is joined", seyfert[0]["n_untied"] == 0
    yield "the disc has its true size", near(seyfert[0], "disc_size", size, "disc_verdict", 2)
    yield "every band is measured", seyfert.table("bands")["measured"].all()
    yield "bands.tex has the bands", "Continuum lags" in Path("bands.tex").read_text("utf-8")
    yield "the z band is detected", seyfert.table("bands")["verdict"][-1] == "detected"
    yield "the campaign's lag is 8 d", near(rm.read("campaign.h5")[0], "lag", 8)
    bins = rm.read("campaign.h5").table("lags")["lag_median"][1:]
    yield "the red wing answers first", len(bins) == 5 and bins.argmin() == 4
    yield "it is not detected in reversed time", rm.read("reversed.h5")[0]["verdict"] != "detected"
    yield "the ZTF lag is 40 d", near(rm.read("ztf.h5")[0], "lag", 40)
    yield "its report says so", "lags the continuum by" in Path("ztf.html").read_text("utf-8")
    line, spectrum = rm.read("stack.h5")["MgII"], rm.read("stack.h5").table("spectrum")
    error = math.hypot(
        math.log10(line["lag_campaign_hi"] / line["lag_campaign"]), line["lag_campaign_sys"]
    )
    yield "Mg II is detected", line["verdict"] == "detected"
    yield "the two agree", abs(math.log10(line["lag_campaign"] / simulated(line))) < 2 * error
    tallest = spectrum["wavelength_rest"][spectrum["share_total"].argmax()]
    yield "the tallest peak is Lyman alpha", abs(tallest / 1216 - 1) < 0.06


def write(text, stated):
    from PIL import Image

    for number in stated:
        text = number.written_in(text)
    PAGE.write_text(text, "utf-8")
    for target, name in re.findall(r"\((figures/tutorial-(\w+\.png))\)", text):
        with Image.open(name) as drawn:  # Smaller, and in few colours, for the repository's sake.
            small = drawn.convert("RGB").resize([round(0.6 * n) for n in drawn.size], Image.LANCZOS)
        small.quantize(128, Image.Quantize.FASTOCTREE).save(PAGE.parent / target, optimize=True)
    return text


def main():
    import revmap_cli as rm

    text = PAGE.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        os.chdir(folder)
        # The sections are independent, and the last is the longest.
        list(pool.map(run_blocks, reversed(text.split("\n## "))))
        stated = list(numbers(rm))
        if "--write" in sys.argv:
            text = write(text, stated)
        false = [claim for claim, true in claims(rm) if not true]
        false += [
            f"{n.words} ... (it is {n.value:.3g} ± {n.error:.2g})"
            for n in stated
            if not n.holds(text)
        ]
        false += [
            f"it draws {n}"
            for n in re.findall(r"tutorial-(\w+\.png)", text)
            if not Path(n).exists()
        ]
        if false:
            sys.exit(f"the tutorial is wrong that: {'; '.join(false)} (see make tutorial-page)")
    print(f"the tutorial holds on Python {sys.version.split()[0]}, with {Path(rm.__file__).parent}")


if __name__ == "__main__":
    main()
