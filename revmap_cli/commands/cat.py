from revmap_cli.commands.common import Run, tool


@tool("cat")
def command(run: Run) -> None:
    """Merge, filter, convert and view datasets."""
    run.write(run.read(), None, viewing=True)
