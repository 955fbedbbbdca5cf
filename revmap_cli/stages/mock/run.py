"""A run of rm-mock: which simulation, on whose epochs, and where its catalogue goes."""

from collections.abc import Callable, Iterable
from functools import partial

from revmap_cli.dataset import Dataset
from revmap_cli.errors import UsageError, flag
from revmap_cli.formats.output import check_writable
from revmap_cli.formats.stream import Destination, write_dataset
from revmap_cli.runner.run import Run
from revmap_cli.settings.mock import DEFAULT_COUNT, AllBandSettings, MockPlan, MockSettings
from revmap_cli.stages import mock


def _simulation(plan: MockPlan) -> Callable[[Dataset], Dataset]:
    if isinstance(plan.physics, MockSettings) and plan.physics.spectra:
        from revmap_cli.stages.mock.spectra import mock_spectra

        return partial(mock_spectra, settings=plan.physics)
    if isinstance(plan.physics, MockSettings):
        return partial(mock.mock, settings=plan.physics)
    if isinstance(plan.physics, AllBandSettings):
        from revmap_cli.stages.mock.allband import mock_all_bands

        return partial(mock_all_bands, settings=plan.physics)
    from revmap_cli.stages.mock.inject import inject_line

    return partial(inject_line, settings=plan.physics)


def run_mock(run: Run, plan: MockPlan) -> None:
    work, count = _simulation(plan), plan.count
    if run.named and plan.cadence_given:
        raise UsageError(f"the epochs come from the input or from {flag('cadence')}, not both")
    if isinstance(plan.physics, MockSettings) and plan.physics.spectra:
        if run.named or plan.catalogue:
            raise UsageError(f"{flag('spectra')} takes no input and no {flag('catalogue')}")
        run.apply(work, batches=mock.blanks(1 if count is None else count), batch_size=8)
        return
    batches: Iterable[Dataset]
    if run.named or plan.injects:
        batches = run.read() if count is None else mock.repeated(run.read(), count)
    else:
        batches = mock.blanks(DEFAULT_COUNT if count is None else count)
    if plan.catalogue is None:
        run.apply(work, batches=batches, layout="epoch")
        return
    Destination.choose(plan.catalogue, None, None)
    check_writable(plan.catalogue)
    parts: list[Dataset] = []
    run.write(mock.split_catalogue(map(work, run.select(batches)), parts), layout="epoch")
    write_dataset(Dataset.concat(parts), plan.catalogue)
