"""Whether magnitudes are AB or Vega: by what the file states, or else by the band."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from revmap_cli.astro.band_names import Identity, identify, words_of
from revmap_cli.astro.magnitudes import vega_offset
from revmap_cli.errors import RevmapError, flag
from revmap_cli.readers.epochs import Channel, Epochs
from revmap_cli.readers.surveys.record import Export, Series, Survey
from revmap_cli.readers.surveys.registry import survey_name, survey_of
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.units import systems_in

_STATEMENT = re.compile(
    r"(?<![\w.])(ab|vega|st)[\s-]*(?:based )?(?:mag|system|scale|photom|zero)|\((ab|vega)\)"
    r"|\b(?:in|on|are|is|as|to|into|system|mags?|magnitudes?)[\s:=(\[,]+(?:the\s+)?(ab|vega)\b",
    re.IGNORECASE,
)
# These mention a system without saying that the table is in it.
_IN_PASSING = re.compile(
    r"(?i)\b(to (get|obtain)|convert|add|subtract|if|select|conversion|can be)\b[^)]*"
    r"|\bfor\b[^,()]*,?\s*(add|subtract)\b[^)]*"
    r"|\S*(ab|vega)\S*( mag\w*)?\s*[=+-]\s*\S*(ab|vega)[^)]*"  # a formula
    r"|(\bnot|\bfrom|n't)( (been|yet|converted|given|in|on|to|the))* (ab|vega)\w*"
)
_CONVERTED = re.compile(r"(?i)\b(?:to|into)\s+(?:the\s+)?(ab|vega)\b")
# The bands that a sentence is about; not those of E(B-V), or the z of z = 0.1.
_BANDS = re.compile(
    r"(?<![\w(.-])(?:[UBVRIJHK]+s?|u?g?r?i?z?y?|(?:UV)?(?:W[1-4]|M2))"
    r"(?=[,:]|[\s-]+(?:mag|band|phot|data|filter|(?:are|is|in|on|and)\b))"
)
_INSTRUMENTS = {"2mass": "J H K Ks", "wise": "W1 W2 W3 W4", "johnson": "U B V R I"}
_INSTRUMENTS |= dict.fromkeys(("sdss", "sloan"), "u g r i z")
_SETTLE = "give --unit abmag or --unit vegamag"


def _stated(text: str) -> list[str]:
    text = _IN_PASSING.sub("; ", text)
    if converted := _CONVERTED.search(text):
        return [converted[1].lower()]
    return [next(filter(None, match.groups())).lower() for match in _STATEMENT.finditer(text)]


def _bands_in(clause: str) -> list[str]:
    runs = " ".join(_BANDS.findall(clause))
    named = " ".join(bands for word, bands in _INSTRUMENTS.items() if word in clause.lower())
    return re.findall(r"(?:UV)?(?:W\d|M2)|Ks|\w", runs) or named.split()


def _in_comments(table: RawTable) -> dict[str, set[str]]:
    """The systems that sentences state, by the band that they speak of; "" is every band."""
    found: dict[str, set[str]] = {}
    for line in table.prose:
        for sentence in re.split(r"[.;](?:\s|$)", line):
            clauses = [sentence]
            if len({*_stated(sentence)}) > 1:
                clauses = re.findall(r".*?\b(?:AB|[Vv]ega|VEGA)(?:mag)?\b", sentence) or clauses
            for clause in clauses:
                for system in _stated(clause):
                    for band in _bands_in(_IN_PASSING.sub("", clause)) or [""]:
                        found.setdefault(band, set()).add(system)
    return found


def _unclear(table: RawTable, column: str) -> RevmapError:
    return RevmapError(
        f"{table.label}: it mentions both AB and Vega magnitudes; say which column {column} "
        f"holds, with {flag('unit', 'abmag')} or {flag('unit', 'vegamag')}"
    )


def column_system(table: RawTable, export: Export, series: Series, unit: str) -> str:
    """By the column's unit, name or description, or a keyword: "ab", "vega", "st" or ""."""
    about = table.descriptions.get(series.value, "")
    # In apMagAB, the capitals part the words. An archive may have changed their case.
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=mag)(?=(?:ab|vega)$))", "_", series.value)
    found = [systems_in(text) for text in (unit, name, table.units.get(series.value, ""))]
    found.append(_stated(about) or systems_in(_IN_PASSING.sub("", about)))
    if not export.survey:
        found.append(systems_in(table.stated("MAGSYS", "MAG_SYSTEM", "ZPSYS", "PHOTSYS", "SYSTEM")))
    if len(systems := set(next(filter(None, found), [export.system]))) > 1:
        raise _unclear(table, series.value)
    return systems.pop()


def apply_comments(table: RawTable, epochs: Epochs) -> None:
    """Give each band whose system is not yet known the one that the comments state for it."""
    unsure = [c for c in epochs.channels if c.system == "?"]
    if not unsure or not (stated := _in_comments(table)):
        return
    for code, channel in enumerate(epochs.channels):
        systems = next((stated[w] for w in (*words_of(channel.band), "") if w in stated), set())
        if not systems and not identify([channel.band])[channel.band].family:
            everything = set().union(*stated.values())
            systems = set() if re.fullmatch("[ugrizy]", channel.band) else everything
        if channel in unsure and len(systems) > 1:
            raise _unclear(table, epochs.value_column)
        if channel in unsure and systems:
            epochs.channels[code] = channel._replace(system=min(systems))
            name = {"ab": "AB", "vega": "Vega", "st": "ST"}[min(systems)]
            epochs.assume("system", f"its comments say that the magnitudes are {name}")


class Settled(NamedTuple):
    """`offset` is added to the magnitudes to make them AB; None if that cannot be done."""

    offset: float | None = 0.0
    notes: tuple[str, ...] = ()


def _identity(channel: Channel, channels: Sequence[Channel]) -> Identity:
    names = [channel.file.stem if channel.file else "", channel.telescope, channel.survey]
    owner = " ".join(names)
    # Beside Swift's bands, a V that another telescope took is still Johnson's.
    if channel.telescope and channel.band in "UBV" and not re.search("(?i)swift|uvot", owner):
        owner = "johnson"
    bands = list(dict.fromkeys(other.band for other in channels))
    surveys = {other.survey for other in channels}
    if channel.survey == "swift" and len(surveys) == 1:  # which may be all that --survey says
        return identify(bands, "swift", {channel.band: " ".join(names[:2])})[channel.band]
    return identify(bands, "", {channel.band: owner})[channel.band]


def _survey_and_band(channel: Channel) -> tuple[Survey, str]:
    """The survey may also be the telescope, or part of the band's name, as in SDSS_U."""
    *before, last = words_of(channel.band) or [""]
    named = next(filter(None, map(survey_name, before)), "")
    survey = named or channel.survey or survey_name(channel.telescope) or ""
    return survey_of(survey), last if named else channel.band


def _by_band(channel: Channel, identity: Identity, bands: set[str]) -> tuple[str, str]:
    """The system of magnitudes that nothing states, or "?" if both are in use; and a note."""
    survey, band = _survey_and_band(channel)
    known = identity.family or re.fullmatch(r"[ugrizy]", band)
    own = band.lower() in survey.filters.lower().split() or not known
    vega = identity.family in ("bessell", "twomass", "wise")
    vega |= band in ("BP", "RP") or (band == "G" and bool(bands & {"BP", "RP"}))
    vega |= survey.name == "gaia" and not channel.survey  # else its reader has converted them
    own &= bool(survey.name) and (survey.name != "gaia" or bool(channel.survey))
    if own and identity.family != "uvot":
        return survey.system or "ab", ""
    if vega and channel.magnitudes:
        note = f"band {channel.band} is taken as Vega, as is usual for it (else give --unit abmag)"
        return "vega", note
    # Beside Sloan's bands, a Y or a Z is in their system.
    either = band in ("G", "Y", "Z") and not (identity.family or bands & {*"griz"})
    return "?" if vega or either or identity.family in ("uvot", "irac") else "ab", ""


def settle(channel: Channel, channels: Sequence[Channel]) -> Settled:
    """`channels` are all of the object's, since its other bands tell which W1 this one is."""
    identity = _identity(channel, channels)
    survey, short = _survey_and_band(channel)
    surveyed = short.lower() in survey.filters.lower().split()
    notes = (identity.note,) if identity.note and not surveyed else ()
    system, guess = channel.system, ""
    if system == "?":
        system, guess = _by_band(channel, identity, {other.band for other in channels})
    if system in ("", "ab") or channel.survey == "gaia":
        return Settled(0.0, notes)
    name = identity.name if identity.family != "twomass" else words_of(channel.band)[-1]
    offset = vega_offset(name or short, identity.family == "uvot")
    if channel.system == "?" and offset is not None and abs(offset) < 0.02:
        return Settled(0.0, notes)  # in V the two systems agree, so there is nothing to guess
    if system == "vega" and offset is not None:
        return Settled(offset, (*notes, guess) if guess else notes)
    if system == "?":
        why = f"nothing says whether band {channel.band} is AB or Vega ({_SETTLE})"
    else:
        title = "Vega" if system == "vega" else "ST"
        why = f"the {title} zero point of band {channel.band} is not known"
    return Settled(None, (*notes, f"{why}, so its flux is in arbitrary units"))
