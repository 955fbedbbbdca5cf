"""The results in words. Only what is detected has its value quoted."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from revmap_cli.astro.masses import mass_doubt
from revmap_cli.dataset import Dataset, Source, Table, table_length, take_rows
from revmap_cli.dataset import findings as said
from revmap_cli.dataset.numbers import counted
from revmap_cli.dataset.source import rows_of
from revmap_cli.present.figures import style
from revmap_cli.present.figures.ensemble import bin_name
from revmap_cli.present.report.gather import EXAMPLES, Gathered
from revmap_cli.present.report.markup import Html, prose, tag

_MEANINGS = (
    "Quote a value only if it is detected or, for a band's lag, measured. The data do not fix an "
    "unconstrained value, and a suspect one failed a test that a real echo passes. "
    "Intervals are 68%."
)
_MOST_CARDS = 24
_MOST_REASONS = 4


def _sentence(text: str) -> str:
    keep = text.startswith("rm-")
    return text and f"{text[0] if keep else text[0].upper()}{text[1:].rstrip('.')}."


def _card(verdict: str, claim: str, *reasons: str) -> Html:
    kind = verdict if verdict in (*style.VERDICTS, "failed") else "plain"
    kind = {"measured": "detected", "rejected": "suspect"}.get(verdict, kind)
    return tag(
        "div",
        tag("span", verdict, class_="badge"),
        tag("div", tag("p", claim), *(tag("p", prose(r), class_="why") for r in reasons if r)),
        class_=f"card {kind}",
    )


def _judged(row: Source, claim: str, *more: str) -> Html:
    reason = _sentence(row.text("verdict_reason"))
    return _card(row.text("verdict") or "no verdict", claim, reason, *more)


def _lag(row: Source, prefix: str) -> Html:
    remarks = [said.evidence(row)]
    if row.text("verdict") == "detected" and row.number("log_mbh") > 0 and mass_doubt(row.meta):
        remarks.append("No mass is quoted: the line's width was recovered from a virial mass.")
    return _judged(row, prefix + said.line(row), *remarks)


def _lines(rows: list[Source], prefix: str) -> Iterator[Html]:
    """A card for each whole line, the detected first, and one for all the bins of a line."""
    whole = [row for row in rows if not said.is_bin(row)]
    whole.sort(key=lambda row: row.text("verdict") != "detected")
    yield from (_lag(row, prefix) for row in whole)
    bins = [row for row in rows if said.is_bin(row)]
    for line in dict.fromkeys(map(said.whole_line, bins)):
        own = [row for row in bins if said.whole_line(row) == line]
        found = [row for row in own if row.text("verdict") == "detected"]
        claim = f"{said.line_name(line)} has a lag in {len(found)} of {len(own)} velocity bins."
        lags = (f"{said.line_title(row)}: {said.value(row, 'lag', ' d')}." for row in found)
        frame = "These are mean lags, in the observed frame." if found else ""
        yield _card("detected" if found else "unconstrained", prefix + claim, *lags, frame)


def _by_verdict(table: Table, noun: str) -> Iterator[Html]:
    total, verdicts = table_length(table), table["verdict"]
    for verdict in ("detected", "suspect", "unconstrained"):
        count = int((verdicts == verdict).sum())
        if count or verdict == "detected":
            why = table.get("verdict_reason", np.full(total, ""))[verdicts == verdict]
            common = Counter(filter(None, why.tolist())).most_common(_MOST_REASONS)
            reasons = (f"{n:,}: {reason}" for reason, n in common if n > 1 or count == 1)
            claim = f"{count:,} of {counted(total, noun)}."
            yield _card(verdict if count else "none detected", claim, *reasons)


def _bands(one: Dataset, prefix: str) -> Iterator[Html]:
    [source] = one
    rows = said.lagging_bands(source)
    measured = [row for row in rows if said.is_measured(row)]
    if found := [row for row in measured if not said.dust(row)]:
        name, words = said.band_lag(found)
        lags = "; ".join(f"{row.text('band')}, {said.value(row, name)}" for row in found)
        claim = f"{prefix}{words.capitalize()}s behind {source.text('reference_band')}, in observed"
        zero = ", ".join(r.text("band") for r in found if said.band_status(r) == "measured")
        remarks = [
            *said.trends(found),
            *map(said.slow_part, found),
            zero and f"In {zero}, the centroid, mean or median lag may be zero. Quote it anyway.",
        ]
        yield _card("measured", f"{claim}-frame days: {lags}.", *remarks)
    if disc := said.disc(source):
        yield _card(said.disc_status(source) or "disc", prefix + disc)
    for row in rows:
        if dust := said.dust(row):
            yield _card(row.text("dust_verdict"), prefix + dust)
    for verdict in ("suspect", "unconstrained"):
        if own := [r for r in rows if r.text("verdict") == verdict and not said.is_measured(r)]:
            names = ", ".join(row.text("band") for row in own)
            reasons = (f"{row.text('band')}: {row.text('verdict_reason')}" for row in own)
            yield _card(verdict, f"{prefix}No lag is measured in {names}.", *reasons)


def _telescopes(one: Dataset, prefix: str) -> Iterator[Html]:
    rows = list(rows_of(one.table("telescopes")))
    loose = [row for row in rows if row.text("tie") == "none"]
    claim = (
        f"{len(rows) - len(loose)} of {len(rows)} light curves (one for each telescope and band)"
    )
    reasons = [
        f"{row.text('telescope')} in {row.text('band')}: {row.text('tie_reason')}"
        for row in rows
        if row.text("tie_reason")
    ]
    yield _card("calibration", f"{prefix}{claim} are on a common scale.", *reasons[:12])


def _bin(row: Source) -> Html:
    name = f"{row.text('bin_by')} {bin_name(row)}" if row.text("bin_by") else "All objects"
    name += f" ({counted(row.number('n'), 'lag')})"
    if row.text("verdict") != "detected":
        return _judged(row, f"{name}: no scale is measured.")
    scale = f"{said.value(row, 'scale')} times those of {said.relation(row)}"
    claim = f"{name}: the lags are {scale}{said.systematic(row, 'scale_sys')}."
    share = said.value(row, "echo_share")
    return _judged(row, claim, share and f"The share of objects whose line echoes is {share}.")


def _component(row: Source, binned: bool) -> Html:
    name = style.line_label(row.text("component"))
    if binned:
        name += f", bin {row.text('bin')}"
    name += f" ({counted(row.number('n'), 'object')})"
    if row.text("verdict") != "detected":
        return _judged(row, f"{name}: no size is measured.")
    response = said.value(row, "response")
    strength = response and f"It responds with {response} of its expected strength."
    return _judged(row, f"{name} echoes after {said.size(row)}.", strength)


def _objects(found: Gathered) -> Iterator[Html]:
    objects, lags = found.objects, found.table("lags")
    if len(objects) <= EXAMPLES:
        for i, name in enumerate(objects.rows["object_id"].tolist()):
            prefix, one = f"{name}: " if len(objects) > 1 else "", objects.take([i])
            if table_length(one.table("bands")):
                yield from _bands(one, prefix)
            yield from _lines([row for row in rows_of(lags) if row.id == name], prefix)
            if untied := said.telescopes(next(iter(one))):
                yield _card("calibration", prefix + untied)
            if table_length(one.table("telescopes")):
                yield from _telescopes(one, prefix)
    else:
        for table, noun in (("bands", "band lag"), ("lags", "line lag")):
            if "verdict" in (rows := found.table(table)):
                whole = np.isnan(rows.get("velocity", np.full(table_length(rows), np.nan)))
                yield from _by_verdict(take_rows(rows, whole), noun)
        if count := sum(bool(said.telescopes(row)) for row in rows_of(objects.rows)):
            claim = f"The telescopes of {counted(count, 'object')} were not on one scale."
            yield _card("calibration", claim, "They were tied for the fit, or left out of it.")
    for status, count in found.sample.statuses.most_common():
        if status != "ok":
            reason = found.sample.reasons[status]
            why = f"The first: {reason}." if count > 1 else _sentence(reason)
            yield _card("failed", f"{counted(count, 'object')}: {status}.", why)
    if masses := found.table("masses"):
        weighed = len(set(masses["object_id"][np.isfinite(masses["log_mbh"])].tolist()))
        claim = f"{weighed:,} of {counted(len(objects), 'object')} have a mass."
        yield _card("masses", claim, "Each rests on a stack's relation, not on a lag of its own.")
    elif not (lags or "bands" in objects.tables or found.others) and found.sample.statuses["ok"]:
        yield _card("no fit", "No lag has been fitted yet.", found.sample.next_step())


def findings(found: Gathered) -> Iterator[Html]:
    cards = []
    if stack := found.others.get("components"):
        binned = len(set(stack.rows["bin"].tolist())) > 1
        rows = sorted(stack, key=lambda row: row.text("verdict") != "detected")
        cards += [_component(row, binned) for row in rows]
    cards += map(_bin, found.others.get("ensemble", ()))
    if len(cards) > _MOST_CARDS:
        cards[_MOST_CARDS:] = [tag("p", f"The table has {len(cards) - _MOST_CARDS} more.")]
    if len(found.objects):
        cards += _objects(found)
    yield from cards or [tag("p", "The dataset is empty.")]
    if found.values("verdict") or "bands" in found.objects.tables:
        yield tag("p", _MEANINGS, class_="aside")


def title(found: Gathered) -> str:
    count, names = len(found.objects), {"ensemble": "an ensemble", "components": "a stack"}
    if count == 1 and not found.others:
        return str(found.objects.rows["object_id"][0])
    parts = [counted(count, "object")] if count else []
    parts += [names[kind] for kind in found.others]
    return f"Reverberation of {' and '.join(parts) or 'no objects'}"


def subtitle(found: Gathered) -> str:
    facts = []
    redshift = found.objects.rows.get("redshift", np.array([]))
    if redshift.dtype.kind == "f" and np.isfinite(redshift).any():
        ends = dict.fromkeys(f"{end(redshift):.4g}" for end in (np.nanmin, np.nanmax))
        facts.append(f"Redshift {' to '.join(ends)}")
    if len(found.objects) == 1 and (table := found.examples[0].table("photometry")):
        bands = ", ".join(dict.fromkeys(table["band"].tolist()))
        if len(time := table["mjd"][np.isfinite(table["mjd"])]):
            facts.append(f"{counted(len(time), 'epoch')} over {np.ptp(time):,.0f} days in {bands}")
    if any(step.get("tool") == "rm-mock" for step in found.history):
        facts.append("These data are simulated, in whole or in part")
    return " ".join(f"{fact}." for fact in facts)
