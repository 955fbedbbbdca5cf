"""What a column holds, by the words of its name, by its unit and by its description."""

import re
from functools import lru_cache
from typing import NamedTuple

from revmap_cli.astro.band_names import energy_range
from revmap_cli.readers.lightcurves.file_names import could_be_band
from revmap_cli.readers.tables import RawTable

# Where words meet with nothing between them: psfFlux, fluxerr, gmag. MgII and mJy are one word.
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])(?!Jy)|(?<=[a-z]{3})(?=[A-Z])|(?<=^[fmet])(?=\d\d?$)")
_GLUED = re.compile(
    r"(?i)errors?|err(?:[lu](?![a-z]))?|uncertainty|unc$|magnitudes?|mags?(?![ne])|flux(?:es)?"
    r"|rates?(?=$|[\0_\d]|pos|neg)|ivar|^sig(?:ma)?(?=psf)"
)
_BETWEEN = re.compile(r"([\s_.:,/+()\[\]\0-]+)")
# Each word has the first of these classes that it fits.
_CLASSES = {
    "time": r"\w*jd\w*|(obs)?(time|date)(s|time|stamp|obs)?\d?|epoch|days?|t[12]?|year|utc?|met"
    r"|julian|t(start|stop|beg|end|min|max|mid)",
    "error": r"err(ors?|[lu])?|unc(ert(ainty)?)?|sig(ma)?|e|dy|i?var|invvar|variance|std(dev)?|sd"
    r"|rms|pos|neg|plus|minus|σ",
    "mag": r"m|mags?|magnitudes?",
    "flux": r"f[λν]?|flux(es)?|fnu|flam(bda)?|rates?|counts?|cts|([munµμ]|micro|milli)?jy"
    r"|brightness|intensity|lum(inosity)?",
    # How a brightness was measured. Columns that differ only in these measure one thing.
    "method": r"diff(erence)?|(?-i:d)|delta|ab|vega|f?psf|f?ap(er(ture)?)?\d*|auto|f?kron|petro|iso"
    r"|c?model|best|cal(ib(rated)?)?|corr(ected)?|dered(dened)?|raw|inst(r(umental)?)?|tot(al)?"
    r"|sci(ence)?|net|forced|obs(erv(ed|ation))?|log(10|f)?|norm(ali[sz]ed)?|rel(ative)?|density"
    r"|value|photon|energy|nu|band|sub(tracted)?|agn|qso|target|source|src|mean|median|(pdc)?sap"
    r"|stat",
    "wavelength": r"wave(len(gth)?)?|lam(bda)?|loglam|wl|wav",
    # What is measured beside a brightness, and is none.
    "aside": r"vel(ocity)?|vr(ad)?|rv|cz|ratio|hardness|hr\d?|index|slope|ew|fwhm|width|seeing"
    r"|airmass|sky|back(ground)?|bk?g|lim(it(ing)?)?|zpt?|zero(point)?|ref(erence)?|template"
    r"|comp(arison)?|check|host|colou?r|phase|period|dist(ance)?|exp(osure|time)?|duration|chi\w*"
    r"|snr|ts|ra|dec|pol(ari[sz]ation)?|angle|temp(erature)?|extinction|redshift|tolerance|moon"
    r"|flags?|image|centroid|pix(el)?|visit|lag|tau|mass|abs(olute)?|fracexp|proc\w*|created"
    r"|updated|first|last|peak|season|semester",
}
_WORDS = re.compile("|".join(f"(?P<{kind}>{words})" for kind, words in _CLASSES.items()), re.I)
_SIDE = re.compile(r"(?i)lo(w(er)?)?|hi(gh)?|up(per)?|down|pos|neg|plus|minus|err[lu]")
_UNITS = {
    "mag": r"^\W*(ab|vega|st|m)?[\s_]?mag(?!g)",
    "flux": r"jy|jansk|erg|\bw\b|w[/.]|c(oun)?ts?\b|\bph(otons?)?\b|adu|magg|mgy|crab|electron",
    "aside": r"^\W*(km\W*s.*|arcsec|deg|rad|k|%|pix(els?)?|a|aa|å|angstroms?|0\.1nm|nm)\W*$",
}
_OBJECT = r"(object|obj|galaxy|source|src|target|star|agn|quasar|qso)"
# By the opening words of a description. The first that fits is taken.
_DESCRIPTIONS = {
    "error": r"^(\S+ ){0,3}(uncertaint|error)",
    "time": r"^(\S+ ){0,3}(julian|[hbm]?jd\b|date\b)|^(time|epoch) of",
    "aside": r"^(\S+ ){0,3}(velocity|ratio|width|index|seeing|colou?r|background|airmass)\b",
    "object_id": rf"^{_OBJECT}('s)?( (name|id|designation|number)|$)"
    rf"|^(\S+ ){{0,2}}(name|id\w*|number) of (the )?{_OBJECT}\b"
    r"|^(?-i:[A-Z\d]+) designation",
    "mag": r"^(\S+ ){0,4}magnitude",
    "flux": r"^(\S+ ){0,4}(flux|count rate|brightness|luminosity)",
    "telescope": r"^(\S+ ){0,2}(telescope|observatory|instrument|site)\b"
    r"|^(source|origin) of|^data source",
    "band": r"^(\S+ )?(filter|passband|band)\b|^light.?curve (type|name|id)",
}
_LABELS = {
    "object_id": rf"(.* )?{_OBJECT} ?(id|name)|{_OBJECT}( ?(no|num(ber)?))?",
    "band": r"(\S{3,} )?(filter|filt|band|passband)( ?(id|name|code|no|num(ber)?))?",
    "telescope": r"(.* )?(tel(escope)?|site|observ(atory|er)|instrument|camera|ccd|chip|detector"
    r"|mode|survey|aperture|ref(erence)?|origin)( ?(id|name|code|no|num(ber)?))?",
}


class Meaning(NamedTuple):
    """`kind` is a key of `_CLASSES` or of `_LABELS`, or "" if nothing tells."""

    kind: str
    stem: str  # the rest of the name, which in a wide table is the band
    key: frozenset[str]  # the words that a value and its error share
    methods: tuple[str, ...] = ()
    sided: bool = False  # an upper or a lower error

    @property
    def names_band(self) -> bool:
        """As g, Hbeta_blue, FHb and 2-10keV do."""
        first = re.split(r"_", self.stem)[0]
        words = (self.stem, first, re.sub(r"^[FfL]|(?<=\D)\d{4}$", "", first))
        other = re.fullmatch(r"(?i)hard|soft|.*\d[kmg]ev|[1-9]\d{3,4}", first)
        return bool(other or any(map(could_be_band, words)))

    @property
    def is_bright(self) -> bool:
        return self.kind in ("mag", "flux") or (not self.kind and self.names_band)


def _class_of(word: str) -> str:
    match = _WORDS.fullmatch(word)
    return str(match.lastgroup) if match else ""


def _first_match(patterns: dict[str, str], text: str) -> str:
    return next((kind for kind, form in patterns.items() if re.search(form, text, re.I)), "")


def _kind(words: list[str], classes: list[str], unit: str, about: str) -> str:
    spelled, by_unit = " ".join(words).lower(), _first_match(_UNITS, unit)
    if "error" in classes:
        return "error"
    bright = next((kind for kind in ("mag", "flux") if kind in classes), "")
    described = _first_match(_DESCRIPTIONS, about)
    if not (bright or by_unit in ("mag", "flux") or described in ("mag", "flux")):
        for label, form in _LABELS.items():
            if re.fullmatch(form, spelled):
                return described if described in _LABELS else label
        if "wavelength" in classes:
            return "wavelength"
    # The sky is an aside, but not a flux from which it was subtracted; nor is MJD_midexp.
    aside = "aside" in classes and not re.search(r"\b(sub|corr)|jd.*exp|exp.*jd", spelled)
    colour = re.fullmatch(r"[ubvrigzjhk] [ubvrigzjhk]", spelled)
    if aside or colour or (by_unit == "aside" and (not bright or "km" in unit)):
        return "aside"
    # At the end of a long name, t and days may mean anything.
    timed = "time" in classes and not re.search(r"\S+ \S+ (t|days?|year)$", spelled)
    if described == "error" or (timed and not (bright or by_unit)):
        return described if described in ("error", "aside") else "time"
    return bright or (described if described == "aside" else by_unit or described)


@lru_cache(maxsize=4096)
def _meaning(name: str, unit: str, about: str) -> Meaning:
    energies = energy_range(f"{name} {unit}")
    text = re.sub(r"(?i)[\[(]?[\d.]+\W+[\d.]+\W*[kmg]ev[\])]?", "", name) if energies else name
    text = re.sub(r"^(±|\+/?-)", "err", text).removesuffix("/s")
    # A program that respaces names turns flux_mJy into "Flux M Jy".
    text = re.sub(r"(?i)(?<=[_\s][mn])[_\s](?=jy$)", "", text)
    parts = _BETWEEN.split(_GLUED.sub("\0\\g<0>\0", _CAMEL.sub("\0", text)))
    pairs = [(gap, word) for gap, word in zip(["", *parts[1::2]], parts[::2], strict=True) if word]
    words = [word for _, word in pairs]
    classes = [_class_of(word) for word in words]
    kind = _kind(words, classes, unit, about)
    sides = [kind == "error" and bool(_SIDE.fullmatch(word)) for word in words]
    stem, key = "", set()
    for at, ((gap, word), own) in enumerate(zip(pairs, classes, strict=True)):
        if sides[at] or own == "error":
            continue
        spelled_out = own in ("mag", "flux") and re.match("(?i)m$|mag|f$|flux", word)
        key.add(own if spelled_out else word if len(word) == 1 else word.lower())
        # In aper_2 and aperMag3, the number is the aperture's.
        aperture = word.isdigit() and re.search(r"(?i)(^|\W|_)ap", text)
        if own in ("", "aside") and not aperture:
            stem += word if not stem or not gap.strip("\0") else f"_{word}"
    if energies:
        stem, key = energies[0], key | {energies[0]}
    elif not any(classes):
        stem = name
    methods = tuple(w.lower() for w, own in zip(words, classes, strict=True) if own == "method")
    sided = any(sides) or name.endswith(("+", "-")) or name.startswith("E_")
    return Meaning(kind, stem, frozenset(key), methods, sided)


def meaning_of(table: RawTable, name: str) -> Meaning:
    if not table.has_header:
        return Meaning("", "", frozenset([name]))
    one = _meaning(name, table.units.get(name, ""), table.descriptions.get(name, ""))
    # A column called AGN names no object if it has errors: it stands beside comparison stars.
    measured = one.kind == "object_id" and table.find(f"{name}_err", f"{name}_error", f"e_{name}")
    return one._replace(kind="flux") if measured else one


def is_aside(label: str) -> bool:
    """Whether rows with this for their band, such as a hardness ratio, hold no brightness."""
    return bool(re.search(r"(?i)(?<![a-z])(ratio|hardness|(?-i:HR)|velocity)(?![a-z])", label))
