"""Apply a function to each object, so that one bad object never stops a batch."""

from collections import Counter
from collections.abc import Callable, Mapping

from revmap_cli.astro.redshifts import as_velocity
from revmap_cli.dataset import Dataset, Source, Table, as_text, table_length
from revmap_cli.errors import ObjectError, RevmapError
from revmap_cli.settings.shared import MOST_BANDS, MOST_LINES, MOST_TELESCOPES


def for_each(dataset: Dataset, update: Callable[[Source], None]) -> Dataset:
    """Let `update` change each sound object in place. Failed objects travel on untouched."""
    if dataset.kind != "objects":
        what = "an ensemble" if dataset.kind == "ensemble" else "a stack"
        raise RevmapError(f"the input is {what}, which holds bins; this stage needs objects")
    sources = list(dataset)
    for source in sources:
        if not source.ok:
            continue
        try:
            check_size(source.tables)
            update(source)
        except ObjectError as error:
            source.fail(error.status, error.reason)
        except RevmapError:
            raise
        except MemoryError:
            remedies = "--bin-nightly, rm-clean --mjd-range or a lower -j"
            source.fail("out_of_memory", f"it needs more memory than is free; use {remedies}")
        except Exception as error:
            source.fail("error", f"unexpected {type(error).__name__}: {error}")
        note_velocity(source)
    return dataset.with_sources(sources)


def check_size(tables: Mapping[str, Table]) -> None:
    """Refuse an object with more bands, lines or telescopes than any fit could finish."""
    photometry = tables.get("photometry", {})
    bands = photometry["band"].tolist() if photometry else []
    names = as_text(photometry["telescope"]).tolist() if "telescope" in photometry else []
    in_band = Counter(band for band, _ in set(zip(bands, names, strict=False)))
    lines = table_length(tables.get("line_curves", {}))
    misread = "if that column names something else, give rm-clean --column {}="
    for what, count, limit, remedy in (
        ("lines", lines, MOST_LINES, "ask rm-spectra for fewer lines or velocity bins"),
        ("bands", len(set(bands)), MOST_BANDS, misread.format("band")),
        (
            "telescopes",
            max(in_band.values(), default=0),
            MOST_TELESCOPES,
            misread.format("telescope"),
        ),
    ):
        if count > limit:
            reason = f"it has {count:,} {what}, over the limit of {limit}; {remedy}"
            raise ObjectError(f"too_many_{what}", reason)


def note_velocity(source: Source) -> None:
    """Every stage says this, since a redshift may come from a file, a catalogue or an option."""
    if doubt := as_velocity(source.meta.get("redshift")):
        source.note(doubt)
