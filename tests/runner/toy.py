"""A slow tool that logs its work, and whose workers can be made to die. Run with `python -c`."""

import functools
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from revmap_cli.commands.common import tool
from revmap_cli.errors import RevmapError
from revmap_cli.settings.options import Settings, option
from revmap_cli.stages.each import for_each


def work(batch, folder, factor, seconds):
    def update(source):
        with open(folder / "log", "a") as log:
            print(os.getpid(), source.id, file=log)
        if source.id == "deadly" or (source.id == "once" and not (folder / "died").exists()):
            (folder / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if source.id == "fatal":
            raise RevmapError("the run cannot go on")
        time.sleep(seconds)
        source.meta["result"] = factor * source.rng(0, "toy").normal()
        source.note("a toy")

    return for_each(batch, update)


@dataclass(frozen=True)
class ToySettings(Settings):
    TOOL = "toy"

    factor: float = option(1.0, "X", "Multiplies the result.")
    seconds: float = option(0.0, "X", "The time that an object takes.")


@tool(ToySettings)
def command(run, settings):
    run.apply(functools.partial(work, folder=Path.cwd(), **vars(settings)), long=True)
