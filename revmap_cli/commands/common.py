"""`@tool` turns a function into a command, with the shared options and one way of failing."""

from __future__ import annotations

import gc
import inspect
import os
import signal
import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Annotated, Any, NoReturn, get_type_hints

import typer

from revmap_cli.commands import options
from revmap_cli.commands.run import NoInput, Run, report
from revmap_cli.errors import RevmapError
from revmap_cli.formats.output import is_stream, remove_unfinished, watching

__all__ = ["Run", "Tool", "tool"]

# The matrices are small, so -j is the better use of cores, and one thread is reproducible.
BLAS_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _parameters(function: Callable[..., None]) -> dict[str, inspect.Parameter]:
    hints = get_type_hints(function, include_extras=True)
    return {
        name: parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "run"
    }


@dataclass
class Tool:
    name: str
    function: Callable[..., None]
    examples: Sequence[tuple[str, str]]
    without: Collection[str]
    optional_inputs: bool
    inputs_help: str
    _running: Run | None = None

    @property
    def program(self) -> str:
        return f"rm-{self.name}"

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    def parser(self, args: Sequence[str] = ()) -> Any:
        """The Click command that parses the options and then calls the function."""
        own = _parameters(self.function)
        argument = typer.Argument(metavar="INPUT...", help=self.inputs_help, show_default=False)
        inputs = inspect.Parameter(
            "inputs",
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[list[str] | None, argument],
        )
        left_out = {name for item in self.without for name in options.GROUPS.get(item, [item])}
        shared = _parameters(options.shared)
        every = {"inputs": inputs, **own}
        every |= {n: p for n, p in shared.items() if n not in own and n not in left_out}

        def call(**values: Any) -> int:
            common = {n: values.get(n, p.default) for n, p in shared.items() if n != "version"}
            given = [str(path) for path in values["inputs"] or []]
            chosen = {name: values[name] for name in own}
            run = Run(self.program, args, given, self.optional_inputs, chosen, **common)
            self._running = run
            to_file = not is_stream(run.output)
            with watching(str(run.output), run.warn) if to_file else nullcontext():
                self.function(run, **chosen)
            return run.finish()

        call.__signature__ = inspect.Signature(list(every.values()))  # type: ignore[attr-defined]
        call.__annotations__ = {name: parameter.annotation for name, parameter in every.items()}
        examples = [f"\b\n# {what}\n{command}" for what, command in self.examples]
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(
            self.program,
            help=self.description,
            epilog="\n\n".join(["Examples:", *examples]) if examples else None,
            context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        )(call)
        return typer.main.get_command(app)

    def invoke(self, args: Sequence[str]) -> int:
        """Run in this process, and return the exit status."""
        args = [str(arg) for arg in args]
        parser = self.parser(args)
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
    name: str,
    examples: Sequence[tuple[str, str]] = (),
    *,
    without: Collection[str] = (),
    optional_inputs: bool = False,
    inputs_help: str = options.INPUTS_HELP,
) -> Callable[[Callable[..., None]], Tool]:
    """Make `function(run, **own_options)` the command rm-NAME.

    `examples` are (what it does, command line). `without` leaves out shared options, by name or
    by group ("dataset", "selection", "workers"). An own option that has a shared one's name, such
    as `output`, replaces it. With `optional_inputs`, naming no input does not mean stdin.
    """
    return lambda function: Tool(name, function, examples, without, optional_inputs, inputs_help)
