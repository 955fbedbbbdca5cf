"""One self-contained web page about a result, to send to a collaborator."""

from __future__ import annotations

import base64
import math
from collections.abc import Iterable, Iterator
from importlib import resources

from revmap_cli import __version__
from revmap_cli.dataset import Dataset
from revmap_cli.errors import RevmapError
from revmap_cli.present.figures import draw, save
from revmap_cli.present.figures.kinds import AUTO, KINDS
from revmap_cli.present.figures.options import Options
from revmap_cli.present.report import assumptions, citations, tables, verdicts
from revmap_cli.present.report.gather import Gathered
from revmap_cli.present.report.markup import Html, join, prose, tag

DPI = 130
# The page may load nothing, whatever the data hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_OF_ROWS = {
    "ensemble": ("scale", "posteriors"),
    "components": ("rl", "echo-spectrum", "response", "controls", "continuum"),
}


def _figures(found: Gathered, options: Options, dpi: int) -> Iterator[Html]:
    def shown(data: Dataset | None, kind: str, name: str = "") -> Iterator[Html]:
        shows = KINDS[kind].shows
        caption = f"{name}: {shows}." if name else f"{shows[0].upper()}{shows[1:]}."
        try:
            if data is None:
                figure = draw.of_sample(found.sample, kind)
            else:
                figure = draw.figure(data, kind, options)
        except RevmapError as error:
            yield tag("p", prose(f"{caption} Not drawn: {error}."), class_="aside")
            return
        image = base64.b64encode(save.image(figure, "png", dpi)).decode()
        width = str(round(120 * figure.get_figwidth()))
        picture = tag("img", src=f"data:image/png;base64,{image}", alt=caption, width=width)
        yield tag("figure", picture, tag("figcaption", caption))

    for kind, rows in found.others.items():
        for name in _OF_ROWS[kind]:
            yield from shown(rows, name)
    if found.sample.count > 1:
        yield from shown(None, "overview")
    for one in found.examples:
        for kind in _kinds(one)[: 1 if len(found.examples) > 1 else None]:
            yield from shown(one, kind, str(one.rows["object_id"][0]))


def _kinds(one: Dataset) -> list[str]:
    """An object's figures, the main one first."""
    held = {name for name, counts in one.counts.items() if counts.any()}
    kinds = [kind for table, kind in AUTO.items() if table in held] or ["object"]
    if "bands" in held:
        found = "detected" in one.table("lags").get("verdict", ())
        kinds = ["lag" if kind == "object" else kind for kind in kinds if kind != "object" or found]
        slow = [name for name in ("timescales", "responses") if name in held]
        kinds[1:1] = ["correlogram", "disc", *slow, "flux-flux"]
    if "line_widths" in held:
        velocities = one.table("line_curves").get("velocity", ())
        resolved = "lags" in held and any(map(math.isfinite, velocities))
        kinds += ["velocity", "exposures"] if resolved else ["exposures"]
    return kinds


def _cited(found: Gathered) -> Iterator[Html]:
    values = [value for name in citations.MARKED for value in found.values(name)]
    if "components" in found.others:
        values += ["rm-echo", "rm-stack"]
    entries = [tag("li", f"revmap {__version__}, by the revmap authors: this software")]
    entries += [tag("li", f"{c}: {c.use}") for c in citations.due(found.history, values)]
    yield tag("ul", *entries)
    yield tag("p", "Cite also the sources of the light curves and catalogues.", class_="aside")


def report(
    data: Dataset | Iterable[Dataset], options: Options | None = None, dpi: int = DPI
) -> str:
    """The page for one object, a sample, an ensemble or a stack, or for several of these."""
    options = options or Options()
    found = Gathered([data] if isinstance(data, Dataset) else data, options)
    sections = {
        "Verdict": verdicts.findings(found),
        "Figures": _figures(found, options, dpi),
        "Tables": tables.tables(found, options),
        "What was assumed": assumptions.assumed(found),
        "Commands": assumptions.commands(found),
        "What to cite": _cited(found),
    }
    parts = {name: body for name, items in sections.items() if (body := join(items))}
    links = (tag("a", name, href=f"#{name.split()[-1].lower()}") for name in parts)
    title, own = verdicts.title(found), resources.files(__name__)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{title} | revmap"),
        tag("style", Html((own / "page.css").read_text("utf-8"))),
        tag("script", Html((own / "page.js").read_text("utf-8"))),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", verdicts.subtitle(found)), tag("nav", *links)),
        *(
            tag("section", tag("h2", n), part, id=n.split()[-1].lower())
            for n, part in parts.items()
        ),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"
