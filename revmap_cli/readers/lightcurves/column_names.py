"""What a column's name says: whose error it is, its unit and, in a wide table, its band."""

from __future__ import annotations

import re

from revmap_cli.dataset.columns import describe
from revmap_cli.readers.lightcurves.file_names import band_of_word
from revmap_cli.readers.surveys.record import Series
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.units import microjanskys

ERROR_WORDS = ("err", "error", "unc", "uncertainty", "sigma", "sig", "e")
_POWERS = {"ivar": -0.5, "invvar": -0.5, "var": 0.5, "variance": 0.5}
_BEFORE = ("e", "err", "error", "sigma", "sig", "d", "unc")
_SIDES = (("lo", "hi"), ("low", "high"), ("lower", "upper"), ("minus", "plus"), ("neg", "pos"))
_WIDE = [("mag", word) for word in ("psfmag", "magnitude", "mag", "m")]
_WIDE += [("flux", word) for word in ("psfflux", "flux", "fnu", "f")]
_DESCRIBES = re.compile(
    r"(?i)diff(erence)?|(?-i:d)|delta|flux|mag|ab|vega|psf|ap(er)?|auto|cal(ib(rated)?)?|corr(ected)?|raw|inst(r)?"
    r"|total|net|forced|obs|log|norm|rel|density|value|counts?|rate|[mun]?jy|(ab|vega)mag|logf(lux)?"
)
_PREFERRED = re.compile(r"(?i)(?<![a-z])(ab(mag)?|cal\w*|corr\w*)(?![a-z])")


def error_of(table: RawTable, *stems: str) -> str | None:
    names = [f"{stem}_{word}" for stem in stems for word in ERROR_WORDS]
    names += [f"{word}_{stem}" for stem in stems for word in _BEFORE]
    names += [f"{name}_{low}" for name in names for low, _ in _SIDES]
    names += [f"{stem}_{word}" for stem in stems for word in ("neg", *_POWERS)]
    return next((n for n in map(table.find, names) if n and n not in table.constant), None)


def error_power(name: str) -> float:
    """The power of a column that is the error: -1/2 for an inverse variance."""
    word = re.search(r"(?i)(?<![a-z])(variance|var)(?![a-z])|inv_?var|ivar", name)
    return _POWERS[word[0].lower().replace("_", "")] if word else 1.0


def is_brightness(name: str, kind: str, constant: set[str]) -> bool:
    """Whether a column's name is that of a magnitude or a flux, and not of something about one."""
    about = r"(?i)err|sig|unc|var|lim|zp|zero|flag|unit|sys|kind|rms|^[ed]_?[mf]"
    return kind in name.lower() and name not in constant and not re.search(about, name)


def other_side(table: RawTable, error: str) -> str | None:
    """The upper error that goes with a lower one, or the reverse."""
    if error.startswith("e_") and f"E_{error[2:]}" in table.columns:  # as at the CDS
        return f"E_{error[2:]}"
    for one, other in (*_SIDES, *(pair[::-1] for pair in _SIDES)):
        if error.lower().endswith(one) and (name := table.find(error[: -len(one)] + other)):
            return name
    return None


def _words(name: str) -> list[str]:
    """A program that respaces names turns flux_mJy into "Flux M Jy"."""
    return re.split(
        r"[_\s]+", re.sub(r"(?i)(?<=[_\s])([mn])[_\s]jy$", lambda m: f"{m[1].lower()}Jy", name)
    )


def unit_in_name(name: str) -> str:
    """The unit of a column named like "flux_mJy"."""
    last = _words(name)[-1]
    last = last.lower().replace("jy", "Jy") if re.fullmatch("(?i)[un]jy", last) else last
    return last if microjanskys(last) else ""


def _band_alone(name: str) -> str:
    """Without the words that describe the measurement: g_mJy is band g, and diff_flux is none."""
    words = _words(name)
    kept = [word for word in words if not _DESCRIBES.fullmatch(word)]
    return name if kept == words else "_".join(kept)


def wide_series(table: RawTable, columns: dict[str, str]) -> list[Series]:
    """Columns such as mag_g, gmag or plain g, each with an error column named after it."""
    free = [name for name in table.names if name not in (*columns.values(), *table.constant)]
    groups = []
    for kind, word in _WIDE:
        # One letter needs a separator, or "mjd" would be the magnitude in band jd.
        joint = r"[_\s.-]" + "?" * (len(word) > 1)
        pattern = re.compile(rf"{word}{joint}(\w+)|(\w+?){joint}{word}", re.IGNORECASE)
        matches = filter(None, map(pattern.fullmatch, free))
        groups.append([(match[0], match[1] or match[2], word, kind) for match in matches])
    few = len(table.names) <= 12
    bare = [name for name in free if band_of_word(name) or (few and not describe(name.lower()))]
    groups.append([(name, name, "", "") for name in bare if name != "z" or len(bare) > 2])
    series: dict[str, Series] = {}
    endings = (*ERROR_WORDS, *_POWERS)
    for group in groups:
        for value, band, word, kind in group:
            following = "".join(table.names[table.names.index(value) + 1 :][:1])
            error = (
                error_of(table, value)
                or table.find(*(f"{word}_{ending}_{band}" for ending in endings if word))
                or error_of(table, band)
                or (re.sub(r"_\d+$", "", following.lower()) in ERROR_WORDS and following)
            )
            band = _band_alone(band)
            if not error or error == value:
                continue
            if band in series and not _PREFERRED.search(value):
                continue
            times = [f"{t}_{band}" for t in ("mjd", "jd", "hjd", "time", "t")]
            times += [f"{band}_{t}" for t in ("mjd", "jd", "hjd", "time")]
            time = table.find(*times) or columns.get("mjd", "")
            in_mags = kind == "mag" or re.search(r"(?i)(?<![a-z])(ab|vega)?mag(?![a-z])", value)
            unit = "mag" if in_mags else "" if kind else "mag?"
            series[band] = Series(time, value, error, unit, band)
        if series:
            break
    errors = {one.error for one in series.values()}
    found = [one for one in series.values() if one.value not in errors]
    if "band" in columns and len(found) == 1:
        return [found[0]._replace(band="")]
    return [] if "band" in columns else found
