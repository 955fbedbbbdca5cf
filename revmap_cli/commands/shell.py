"""A run of a command: stdin stands in for an input, and stdout for an output."""

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

from revmap_cli.errors import NoInput, UsageError, flag
from revmap_cli.formats.output import atomic_output, is_stream, report, watching
from revmap_cli.formats.stored import Stored
from revmap_cli.runner.run import Run


class ShellRun(Run):
    STREAMS = True

    def carry_out(self, work: Callable[[Any, Any], Any]) -> Any:
        output = self.shared.output
        with nullcontext() if is_stream(output) else watching(str(output), self.warn):
            return super().carry_out(work)

    def inputs(self) -> list[str]:
        inputs = list(self.named) or ["-"]
        if "-" in inputs:
            for keyword, path in (*self.shared.files("input"), *self.settings.files("input")):
                if path == "-":
                    raise UsageError(
                        f"{flag(keyword, '-')} reads stdin, so the data must come from a named file"
                    )
            if os.isatty(0):
                raise NoInput
        return inputs

    def warn(self, text: str) -> None:
        self.progress.clear()
        report(f"rm-{self.settings.TOOL}", text)

    def deliver(self, stored: Stored, layout: str, columns: Sequence[str], spare: bool) -> None:
        destination = self.destination
        if destination.format == "terminal":
            from revmap_cli.present.terminal import write_terminal

            with atomic_output(destination.path) as output:
                write_terminal(stored, output, destination.table, columns)
        elif not spare:
            destination.write(stored, layout, columns)
