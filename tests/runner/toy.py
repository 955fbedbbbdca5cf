"""A slow tool that logs its work, and whose workers can be made to die. Run with `python -c`."""

import functools
import os
import signal
import time
from pathlib import Path

from revmap_cli.commands.common import Run, tool
from revmap_cli.errors import RevmapError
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


@tool("toy")
def command(run: Run, factor: float = 1.0, seconds: float = 0.0) -> None:
    job = functools.partial(work, folder=Path.cwd(), factor=factor, seconds=seconds)
    run.apply(job, {"factor": factor}, checkpoint=True)
