"""Which paper to cite for which method, and which of them a dataset's history calls for."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Citation(NamedTuple):
    """It is due if any of `marks` is among the tools run, or the values of `MARKED`."""

    marks: tuple[str, ...]
    use: str
    paper: str
    journal: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.paper, self.journal)))


# The columns and settings whose values name a method, a relation or a survey.
MARKED = (
    *("method", "model", "sf_model", "relation", "lag_relation"),
    *("virial_factor_source", "survey", "dust_relation"),
)

_ICCF = ("iccf", "ccf-acf", "rm-bandfit")
_LINEAR = ("rm-echo", "rm-bandfit", "rm-intercal")
CITATIONS = (
    Citation(("",), "revmap's method", "Hernitschek, Rix, Bovy & Morganson 2015", "ApJ 801, 45"),
    Citation(("grid", "mcmc"), "the likelihood of a lag", "Zu et al. 2011", "ApJ 735, 80"),
    Citation(("powerlaw",), "the power-law continuum", "Schmidt et al. 2010", "ApJ 714, 1194"),
    Citation(("drw",), "the damped random walk", "Kelly et al. 2009", "ApJ 698, 895"),
    Citation(_ICCF, "interpolated cross-correlation", "Gaskell & Peterson 1987", "ApJS 65, 1"),
    Citation(_ICCF, "its errors, by resampling", "Peterson et al. 1998", "PASP 110, 660"),
    Citation(("ccf-acf",), "CCF minus ACF", "Chelouche & Daniel 2012"),
    Citation(("mcmc",), "emcee", "Foreman-Mackey et al. 2013", "PASP 125, 306"),
    Citation(_LINEAR, "celerite's linear-time solver", "Foreman-Mackey et al. 2017", "AJ 154, 220"),
    Citation(("Koshida et al. 2014",), "the dust's lag", "Koshida et al. 2014", "ApJ 788, 159"),
    Citation(("rm-bandfit",), "F_var", "Vaughan et al. 2003", "MNRAS 345, 1271"),
    Citation(("rm-bandfit",), "the thin disc's delays", "Fausnaugh et al. 2016", "ApJ 821, 56"),
    Citation(
        ("rm-select", "rm-stack"),
        "typical line strengths",
        "Vanden Berk et al. 2001",
        "AJ 122, 549",
    ),
    *(
        Citation(names, "a size-luminosity relation", paper, journal)
        for names, paper, journal in (
            (("kaspi",), "Kaspi et al. 2000", "ApJ 533, 631"),
            (("bentz",), "Bentz et al. 2013", "ApJ 767, 149"),
            (("vestergaard1", "vestergaard2"), "Vestergaard & Peterson 2006", "ApJ 641, 689"),
            (("hoormann",), "Hoormann et al. 2019", "MNRAS 487, 3650"),
            (("shen2024", "shen2024mgii", "shen2024civ"), "Shen et al. 2024", "ApJS 272, 26"),
            (
                ("mcdougall", "mcdougallmgii", "mcdougallciv"),
                "McDougall et al. 2025",
                "arXiv:2512.01261",
            ),
        )
    ),
    *(
        Citation((paper,), "a virial factor", paper, journal)
        for paper, journal in (
            ("Onken et al. 2004", ""),
            ("Grier et al. 2013", ""),
            ("Woo et al. 2015", "ApJ 801, 38"),
            ("Shen et al. 2024", "ApJS 272, 26"),
        )
    ),
    Citation(("ztf",), "ZTF and its filters", "Bellm et al. 2019", "PASP 131, 018002"),
)


def due(history: Iterable[Mapping[str, Any]], values: Iterable[str]) -> list[Citation]:
    """`values` are those of the `MARKED` columns."""
    marks = {"", *values}
    for step in history:
        marks.add(step.get("tool", ""))
        if step.get("tool") != "rm-mock":  # A mock's model is not that of the analysis.
            marks.update(str(step.get("settings", {}).get(name)) for name in MARKED)
    return [citation for citation in CITATIONS if marks & set(citation.marks)]
