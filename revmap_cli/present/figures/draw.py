"""From datasets to figures: which figure suits the input, and which objects get one."""

from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from itertools import chain, islice

from matplotlib.figure import Figure

from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import ObjectError, RevmapError, flag
from revmap_cli.present.figures import style
from revmap_cli.present.figures.finish import finished
from revmap_cli.present.figures.kinds import AUTO, KINDS
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.sample import Sample

_BINS_ONLY = "needs objects, and the input is an ensemble; try scale, trends or posteriors"
_STACK_ONLY = "is not for a stack; try " + ", ".join(
    name
    for name, kind in KINDS.items()
    if kind.stack and name not in ("auto", "spectrum", "responses")
)
_ALONE = "a stack is drawn alone; give no objects or ensemble with it"


def _drawer(path: str) -> Callable[..., Figure]:
    module, name = path.split(".")
    return getattr(import_module(f"revmap_cli.present.figures.{module}"), name)


def _drawn(path: str, kind: str, options: Options, *arguments: object) -> Figure:
    try:
        return finished(_drawer(path), *arguments, options=options)
    except ObjectError as error:
        raise RevmapError(f"cannot draw {flag('kind', kind)}: {error}") from None


def is_stack(batches: Iterator[Dataset]) -> tuple[bool, Iterator[Dataset]]:
    """Whether these are rm-stack's, and the batches again."""
    head = list(islice(batches, 1))
    return any(batch.kind == "components" for batch in head), chain(head, batches)


def objects(batches: Iterable[Dataset], options: Options) -> Iterator[tuple[Source, Options]]:
    """Each object, with the options that repeat its file's fits."""
    own = options
    for batch in batches:
        if batch.kind != "objects":
            lack = _STACK_ONLY if batch.kind == "components" else _BINS_ONLY
            raise RevmapError(f"this figure {lack}")
        own = options.after(batch.history) if batch.history else own
        for source in batch:
            yield source, own


def suited(source: Source, kind: str) -> str:
    """The kind that `auto` stands for, for this object."""
    if kind == "object" and "bands" in source.tables:  # Its lines have no two-band model.
        return "bands"
    held = (name for table, name in AUTO.items() if table in source.tables)
    return next(held, kind) if kind == "auto" else kind


def object_figure(source: Source, kind: str = "auto", options: Options | None = None) -> Figure:
    """Raises ObjectError if the object lacks what the kind needs."""
    options = options or Options()
    return finished(_drawer(KINDS[suited(source, kind)].one), source, options, options=options)


def figure(
    data: Dataset | Iterable[Dataset],
    kind: str = "auto",
    options: Options | None = None,
    say: Callable[[str], None] = lambda text: None,
) -> Figure:
    """One figure of a dataset, or of a run of batches. `say` is told what was left out."""
    options, entry = options or Options(), KINDS[kind]
    batches = iter([data] if isinstance(data, Dataset) else data)
    head: list[Dataset] = []
    while sum(map(len, head)) < 2 and (batch := next(batches, None)) is not None:
        head.append(batch)
    single = sum(map(len, head)) == 1 and all(batch.kind == "objects" for batch in head)
    with style.styled():
        if not any(map(len, head)):
            return style.message_figure("", "The dataset is empty.")
        if head[0].kind == "components":
            return _of_stack(chain(head, batches), kind, options)
        if entry.stack and not (entry.one or entry.many or entry.bins):
            raise RevmapError(f"{flag('kind', kind)} needs a stack; run rm-echo and rm-stack first")
        if entry.one and (single or not (entry.many or entry.bins)):
            return _first_object(chain(head, batches), kind, options, say)
        sample = Sample(options, pairs=kind == "empirical-sf")
        for batch in chain(head, batches):
            if batch.kind == "components":
                raise RevmapError(_ALONE)
            sample.add(batch)
        return of_sample(sample, kind, say)


def _of_stack(batches: Iterator[Dataset], kind: str, options: Options) -> Figure:
    if not (path := KINDS[kind].stack):
        raise RevmapError(f"{flag('kind', kind)} {_STACK_ONLY}")
    parts = list(batches)
    if any(part.kind != "components" for part in parts):
        raise RevmapError(_ALONE)
    return _drawn(path, kind, options, Dataset.concat(parts), options)


def _first_object(
    batches: Iterator[Dataset], kind: str, options: Options, say: Callable[[str], None]
) -> Figure:
    drawn, name, failure, count = None, "", "", 0
    for count, (source, own) in enumerate(objects(batches, options), 1):
        if drawn is None:
            try:
                drawn, name = object_figure(source, kind, own), source.id
            except ObjectError as error:
                failure = failure or f"{source.id}: {error}"
        elif count > 1:
            break
    if drawn is None:
        which = f"any of the {count} objects; " if count > 1 else ""
        raise RevmapError(f"cannot draw {flag('kind', kind)} for {which}{failure}")
    if count > 1:
        every = "name the output FILE.pdf or '{id}.png' to draw all"
        say(f"drew only {name}; choose with {flag('id')}, or {every}")
    return drawn


def of_sample(sample: Sample, kind: str, say: Callable[[str], None] = lambda text: None) -> Figure:
    entry, options = KINDS[kind], sample.options
    if sample.bins and entry.bins:
        path = entry.bins
        if sample.count:
            say(f"drew the ensemble alone; {flag('kind', 'window')} draws it with the objects")
    elif sample.count and entry.many:
        path = entry.many
        if options.line and not len(sample.rows["status"]):
            raise RevmapError(f"{flag('line')}: no object has the line {options.line}")
    else:
        lack = _BINS_ONLY if sample.bins else "needs an ensemble; run rm-ensemble first"
        raise RevmapError(f"{flag('kind', kind)} {lack}")
    drawn = _drawn(path, kind, options, sample)
    for remark in sample.remarks:
        say(remark)
    return drawn
