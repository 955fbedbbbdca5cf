"""Apply a function to each object, so that one bad object never stops a batch."""

from collections.abc import Callable

from revmap_cli.astro.redshifts import as_velocity
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import ObjectError, RevmapError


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


def note_velocity(source: Source) -> None:
    """Every stage says this, since a redshift may come from a file, a catalogue or an option."""
    if doubt := as_velocity(source.meta.get("redshift")):
        source.note(doubt)
