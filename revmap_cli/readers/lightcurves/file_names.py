"""What a file's name says about its object, its band and its telescope."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import PurePosixPath
from typing import NamedTuple

from revmap_cli.astro.band_names import identify
from revmap_cli.readers.tables.qdp import CLIENT_NAME

# From blue to red. Bands that are all in this list are put in this order.
BAND_ORDER = ("u", "U", "B", "g", "BP", "c", "V", "G", "r", "R", "o", "w", "i", "RP", "I", "z", "y")
_WORDS = re.compile(
    r"con(t(i(nuum)?)?)?|[cf]?(1350|3000|5100)|line\d?|h(a|b|g|alpha|beta|gamma|delta|[αβγδ])"
    r"|he(i|ii|1|2)|(mg|fe)(ii|2)|c(iv|4|iii|3)|siiv|ly(a|alpha|α)|uv(w1|w2|m2)|[fn]uv|x-?rays?"
    r"|xrt|irac[1-4]",
    re.IGNORECASE,
)
# A line's name in two words, as in H-alpha and Mg_II.
_PARTED_LINE = re.compile(
    r"(?i)(?<![a-z])((?:h|ly)(?=.(?:alpha|beta|gamma|delta))|(?:he|mg|fe|c|si)(?=.i[iv]))[_\s-]"
)
# Words that name a band only where nothing else does, as they have other meanings too.
_LOOSE = re.compile(
    r"[bvXYJHKZ]|[Kz]s|[ugriz][p']|[UBVRI][cj]|[Ww][1-4]|[Mm]2|[HS]X|[Ff]\d{3}[WMNwmn]|\d{4,5}A"
    r"|(?i:opt|optical|uv|n?ir|ugriz|griz?|u?bvri?)"
)
# Rough wavelengths in Angstrom, which serve only to put bands in order.
_PLACES = {"X": 10, "HX": 3, "SX": 20, "FUV": 1540, "UVW2": 1930, "UVM2": 2250, "NUV": 2300}
_PLACES |= {"UVW1": 2600, "b": 4400, "v": 5450, "zs": 8700, "Y": 10200, "J": 12400, "H": 16600}
_PLACES |= {"K": 21600, "Ks": 21600, "W1": 34000, "W2": 46000, "W3": 120000, "W4": 220000}
_PLACES |= {"up": 3540, "gp": 4770, "rp": 6215, "ip": 7545, "KEPLER": 6300, "TESS": 7880}
_PLACES |= {"IRAC1": 35500, "IRAC2": 44930, "IRAC3": 57310, "IRAC4": 78720}
_OPTICAL = (3500, 3600, 4390, 4770, 5100, 5300, 5440, 6100, 6200, 6400, 6800, 7000, 7600, 7800)
_PLACES |= dict(zip(BAND_ORDER, (*_OPTICAL, 8000, 9000, 9700), strict=True))
_MISSIONS = ("kepler", "tess")  # which name a band only after an object
_CUSTOMARY = ("1350", "1367", "1450", "3000", "5100")
_OBJECT = re.compile(
    r"(ngc|mrk|mkn|pg|[34]c|ic|ugc|mcg|eso|arp|ark|akn|fairall|iras|pks|he|rbs|ton|rm|j|sdssj?"
    r"|ztf(?=\d\d[a-z]{7})|obj(ect)?|src|source|qso|agn|id)[\s_+-]*\d.*",
    re.IGNORECASE,
)
# Words that start a name without naming an object: in ztf_g_17.txt, the object is 17.
_GENERAL = re.compile(
    r"((lcs?|light|curves?|lightcurves?|phot(ometry)?|data|flux|mags?|band|filter|sim|mock|out"
    r"|clean(ed)?|obj(ect)?|source|qso|agn|ztf|sdss|s82|ps1|lsst|des|atlas|asassn|gaia|dr\d+)"
    r"[_.\s-]*)+",
    re.IGNORECASE,
)
_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|data|lc|tbl|tab|ecsv|fits?|xml|vot|parquet|parq|pq|mrt|ascii|qdp"
    r"|gz|bz2|xz)(_cali)?)+$",
    re.IGNORECASE,
)
_CREAM_ENTRY = re.compile(r"""(?m)^\s*['"]?([^'"\s]+)['"]?\s+(-?\d+\.?\d*)""")
_CLUTTER = re.compile(
    r"(.*/)?(\.[^./].*|__MACOSX/.*|(readme|cream(names|inpar)|licen[cs]e|makefile|md5sums?|checksums?)\b[^/]*"
    r"|thumbs\.db|desktop\.ini|_(common_)?metadata|[^/]*(~|\.(md|png|jpe?g|pdf|py|sh|ipynb|log)))",
    re.IGNORECASE,
)


class FileName(NamedTuple):
    folder: str
    stem: str
    object: str  # the stem without its band
    band: str
    telescope: str = ""  # what follows the band, in PyROA's OBJECT_BAND_TELESCOPE
    path: str = ""

    @property
    def source(self) -> str:
        """The object without its telescope."""
        ending = self.telescope and self.object.endswith(self.telescope)
        return self.object[: -len(self.telescope) - 1] or self.object if ending else self.object


def is_clutter(path: str) -> bool:
    """Whether a file found in a folder or an archive is plainly not data."""
    return bool(_CLUTTER.fullmatch(path))


def band_of_word(word: str) -> str:
    if re.fullmatch(r"z[gri]", word):
        return word[1]
    if said := re.fullmatch(r"(.{1,4}?)-?(?i:band)", word):
        return said[1] if could_be_band(said[1]) else ""
    return word if word in BAND_ORDER or (_WORDS.fullmatch(word) and not word.isdigit()) else ""


def could_be_band(word: str) -> bool:
    word = _PARTED_LINE.sub(r"\1", word)
    return bool(band_of_word(word) or _LOOSE.fullmatch(word))


def could_be_object(word: str) -> bool:
    return bool(_OBJECT.fullmatch(word))


def blue_to_red(bands: list[str]) -> dict[str, float] | None:
    """A key to sort by; None unless every band is known."""
    places: dict[str, float] = {}
    for band, identity in identify(bands).items():
        name = f"UV{band}" if identity.family == "uvot" and band in ("W1", "W2", "M2") else band
        if re.fullmatch(r"\d{4,5}A?", name):
            places[band] = float(name.rstrip("A"))
        elif place := _PLACES.get(name) or (len(name) > 2 and _PLACES.get(name.upper())):
            places[band] = place
        else:
            return None
    return places


def _band_at(words: list[str]) -> tuple[int, str]:
    """Which of a name's words, which alternate with separators, is the band."""
    for index in range(len(words) - 1, -1, -2):
        # "c", "o" and "w" end names for many other reasons.
        if (band := band_of_word(words[index])) and (band not in "cow" or len(words) == 1):
            return index, band
    for index in range(len(words) - 1, -1, -2):
        word, before = words[index], "".join(words[: max(index - 1, 0)])
        # NGC5548_1157 is a wavelength, but NGC_5548 and NGC5548_2014 are not.
        numbered = bool(re.search(r"\d", before)) and words[index - 1][:1] in ("", "_")
        wavelength = re.fullmatch(r"(?!19[6-9]|20[0-4])[1-9]\d{3}", word) and numbered
        named = word in _CUSTOMARY or (could_be_object(before) and not _GENERAL.match(before))
        # Sco_X_1 and SDSS_J_0811 are names.
        loose = _LOOSE.fullmatch(word) and (numbered or index == len(words) - 1)
        mission = numbered and word.lower() in _MISSIONS
        if loose or mission or (wavelength and named):
            return index, word
    return -1, ""


def parse_file_name(label: str) -> FileName:
    """Understands mrk335_g.txt, g_mrk335.txt, mrk335/g.txt, g/mrk335.txt and mrk335_g_lco.txt."""
    path = PurePosixPath(label)
    stem = _SUFFIXES.sub("", path.name) or path.name
    here, above = (
        partial(FileName, str(f), stem, path=label) for f in (path.parent, path.parent.parent)
    )
    if (client := CLIENT_NAME.fullmatch(stem)) and (not client[1] or path.suffix == ".qdp"):
        return here(client[1] or path.parent.name or stem, "")
    words = _words(stem)
    index, band = _band_at(words) if len(words) > 1 or not stem.isdigit() else (-1, "")
    if not band:
        return above(stem, band) if (band := band_of_word(path.parent.name)) else here(stem, "")
    before = "".join(words[: max(index - 1, 0)])
    if not (name := before + "".join(words[index + 1 + (index == 0) :])):
        return above(path.parent.name or "object", band)
    after = "".join(words[index + 2 :])
    names_object = after.isdigit() or could_be_object(after) or _GENERAL.fullmatch(before)
    plain = before and after and len(words[index + 1]) == 1 and not names_object
    return here(name, band, after if plain else "")


def _words(stem: str, glued: bool = False) -> list[str]:
    """A name's words, which alternate with the separators between them.

    The band in Mrk335Hbeta is a word too. With `glued`, so is one as short as Mrk335g's.
    """
    stem = _PARTED_LINE.sub(r"\1", re.sub(r" ?\((\w+)\)$", r"_\1", stem))
    words = re.split(r"([_.\s-]+)", stem)
    for joint in re.finditer(r"(?<=\d)(?=[^\W\d])|(?<=[a-z]{2})(?=[A-Z])", words[-1]):
        head, tail = words[-1][: joint.start()], words[-1][joint.start() :]
        long = len(tail) > 2 or (len(tail) == 2 and tail.istitle())
        ends = (long or glued) and (could_be_band(tail) or tail.lower() in _MISSIONS)
        starts = band_of_word(head) and could_be_object(tail)
        if (ends or starts) and not could_be_band(words[-1]):
            return [*words[:-1], head, "", tail]
    return words


_MOST_BANDS = 30
_WAVELENGTH = re.compile(r"(?!19[6-9]|20[0-4])[1-9]\d{3,4}")


def _could_vary(word: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d]\w{0,11}", word)) and not could_be_object(word)


def _are_bands(rest: str, words: list[str], known: int) -> bool:
    """`words` are the unknown ones in one place of names whose `rest` agrees."""
    if not 1 < len(words) + known <= _MOST_BANDS:
        return False
    if not rest or _GENERAL.fullmatch(
        rest
    ):  # the folder is the object, if its files are mostly bands
        return known > len(words)
    # run1_q1 and run1_q2 are numbered things, and alpha_one and alpha_two may be any two.
    numbered = len({re.sub(r"\d+$", "", word) for word in words}) == 1
    return bool(known or (re.search(r"\d", rest) and not numbered))


def names_among(labels: Iterable[str]) -> dict[str, FileName]:
    """What their neighbours tell of those files whose own names give no band."""
    # By a name with one word left out: the files that have a known band there, and the others.
    known: dict[tuple[str, str, str], list[FileName]] = defaultdict(list)
    unknown: dict[tuple[str, str, str], list[tuple[str, str, FileName]]] = defaultdict(list)
    for label in labels:
        name = parse_file_name(label)
        words = [] if is_clutter(label) else _words(name.stem, glued=True)
        for at in range(0, len(words), 2):
            key = (str(PurePosixPath(label).parent), "".join(words[:at]), "".join(words[at + 1 :]))
            if name.band and name.band in words[at]:
                known[key].append(name)
            elif not name.band:
                unknown[key].append((label, words[at], name))
    found = {}
    for key, files in unknown.items():
        folder, before, after = key
        rest, beside = (before + after).strip("_.- "), known.get(key, [])
        numbers = bool(beside and re.search(r"\d", rest)) and not _GENERAL.fullmatch(rest)
        files = [f for f in files if _could_vary(f[1]) or (numbers and _WAVELENGTH.fullmatch(f[1]))]
        if (beside or not after) and _are_bands(rest, [f[1] for f in files], len(beside)):
            like = beside[0] if beside else FileName(folder, "", rest, "")
            for label, word, name in files:
                found[label] = like._replace(stem=name.stem, band=word, path=label)
    return found


def listed_by_cream(listing: str, label: str) -> FileName | None:
    """CREAM's creamnames.dat lists one object's files, each with its wavelength; -1 is a line."""
    path = PurePosixPath(label)
    for name, wavelength in _CREAM_ENTRY.findall(listing):
        if name == path.name:
            band = f"{float(wavelength):g}" if float(wavelength) > 0 else path.stem
            folder = PurePosixPath(os.path.abspath(path.parent))
            return FileName(str(folder), path.stem, folder.name, band, path.stem, label)
    return None
