"""`@tool` makes a command of a settings class and a stage, with one way of failing."""

from __future__ import annotations

import gc
import inspect
import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from revmap_cli import __version__
from revmap_cli.errors import IN_COMMAND, NoInput, RevmapError, UsageError
from revmap_cli.formats.output import remove_unfinished, report
from revmap_cli.settings.options import Option, Settings
from revmap_cli.settings.shared import all_options, configure

if TYPE_CHECKING:
    from revmap_cli.runner.run import Run

# The matrices are small, so -j is the better use of cores, and one thread is reproducible.
BLAS_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _parameter(name: str, kind: Any, described: Any) -> inspect.Parameter:
    """What typer takes for an option. It is None unless the user gives it."""
    annotation = Annotated[kind | None, described]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _typer_option(option: Option) -> inspect.Parameter:
    forms = {"range": tuple[float, float], "list": str, "repeated": list[str]}
    long = f"{option.flag}/--no-{option.flag[2:]}" if option.negatable else option.flag
    described = typer.Option(
        long,
        *option.also,
        metavar=option.placeholder or None,
        help=option.meaning("May be repeated." if option.repeatable else ""),
        show_default=False,
    )
    return _parameter(option.field, forms.get(option.form, option.kind), described)


def _parsed(option: Option, value: Any) -> Any:
    if option.form != "list":
        return tuple(value) if option.form == "repeated" else value
    try:
        return tuple(map(float, value.replace(",", " ").split()))
    except ValueError:
        raise UsageError(f"{option.flag}: {value!r} is not a list of numbers") from None


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"revmap {__version__}")
        raise typer.Exit


@dataclass
class Tool:
    settings: type[Settings]
    function: Callable[[Run, Any], Any]
    examples: Sequence[tuple[str, str]]
    description: str
    _running: Run | None = None

    @property
    def program(self) -> str:
        return f"rm-{self.settings.TOOL}"

    def parser(self, args: Sequence[str] = ()) -> Any:
        """The Click command that parses the options and then runs the tool."""
        options = all_options(self.settings)
        inputs = typer.Argument(metavar="INPUT...", help=self.settings.INPUTS, show_default=False)
        version = typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        )
        parameters = [
            _parameter("inputs", list[str], inputs),
            *map(_typer_option, options),
            _parameter("version", bool, version),
        ]

        def call(inputs: list[str] | None, **values: Any) -> int:
            given = (each for each in options if values[each.field] not in (None, []))
            chosen = {each.field: _parsed(each, values[each.field]) for each in given}
            return self._run(inputs or [], chosen, args)

        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        examples = [f"\b\n# {what}\n{command}" for what, command in self.examples]
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(
            self.program,
            help=self.description,
            epilog="\n\n".join(["Examples:", *examples]) if examples else None,
            context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        )(call)
        return typer.main.get_command(app)

    def _run(self, inputs: list[str], given: dict[str, Any], args: Sequence[str]) -> int:
        from revmap_cli.commands.shell import ShellRun

        shared, settings = configure(self.settings, given)
        run = self._running = ShellRun(settings, shared, inputs, args)
        run.carry_out(self.function)
        if run.failure:
            run.warn(f"error: {run.failure}")
        return 1 if run.failure else 0

    def invoke(self, args: Sequence[str]) -> int:
        """Run in this process, and return the exit status."""
        args = [str(arg) for arg in args]
        parser, spelling = self.parser(args), IN_COMMAND.set(True)
        try:
            return parser.main(args, self.program, standalone_mode=False) or 0
        except NoInput:
            context = parser.make_context(self.program, [], resilient_parsing=True)
            print(context.get_help(), file=sys.stderr)
            return 2
        except SystemExit as stop:
            # Click's way out of a closed pipe. The reader has all it wants, which is no failure.
            if isinstance(stop.__context__, BrokenPipeError):
                return 0
            raise
        except RevmapError as error:
            report(self.program, f"error: {error}")
            return error.exit_code
        except Exception as error:
            if hasattr(error, "format_message"):  # Click's usage errors
                report(self.program, f"error: {error.format_message()} (see --help)")
                return 2
            if os.environ.get("REVMAP_DEBUG"):
                raise
            report(self.program, f"error: {_explain(error)}")
            return 1
        finally:
            IN_COMMAND.reset(spelling)

    def main(self, args: Sequence[str] | None = None) -> NoReturn:
        """Run as a whole process."""
        os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
        # Imports make many objects and little garbage, so frequent collections only slow them.
        # The first waits until they are over.
        gc.set_threshold(150_000)
        gc.callbacks.append(lambda *_: gc.set_threshold(50_000))
        process = os.getpid()

        def stop(number: int, frame: Any) -> None:
            # Raising would be unsafe: h5py and Dask swallow exceptions in their callbacks.
            signal.signal(number, signal.SIG_DFL)
            try:
                if os.getpid() == process:
                    remove_unfinished()
                    if self._running:
                        self._running.interrupted()
            finally:
                os.kill(os.getpid(), number)

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
                signal.signal(number, stop)
        status = self.invoke(sys.argv[1:] if args is None else args)
        gc.freeze()  # Nor is a last collection on the way out worth its time.
        sys.exit(status)


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; split the work with --shard"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error} (a bug; REVMAP_DEBUG=1 shows where)"


def tool(
    settings: type[Settings], examples: Sequence[tuple[str, str]] = (), *, appendix: str = ""
) -> Callable[[Callable[[Run, Any], Any]], Tool]:
    """Make `function(run, settings)` a command. It imports its stage, which --help does not need.

    `examples` are (what it does, command line). The `appendix` follows the tool's description.
    """
    description = f"{inspect.getdoc(settings)}\n\n{appendix}".rstrip()
    return lambda function: Tool(settings, function, examples, description)
