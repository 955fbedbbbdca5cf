import functools
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from revmap_cli.commands.common import BLAS_VARIABLES

# As in the tools, and before numpy loads: threads only slow matrices this small.
os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))

# A job started in the background ignores SIGINT, and so would the tools that tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)  # Unlike SIG_IGN, a handler is not inherited.

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("REVMAP_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session", autouse=True)
def warnings_are_errors_everywhere():
    """In every subprocess too; and in a stage, which would make one a failed object and go on."""
    from revmap_cli.dataset.source import Source

    @functools.wraps(Source.fail)
    def fail(source, status, reason, fail=Source.fail):
        assert not re.match(r"unexpected \w*Warning", reason), reason
        fail(source, status, reason)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONWARNINGS", "error")
        patch.setattr(Source, "fail", fail)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the real data are absent; set REVMAP_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def tool_env():
    """An environment with the installed tools on PATH, no preset, and warnings as errors."""
    env = {name: value for name, value in os.environ.items() if name != "REVMAP_PRESET"}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    return env | {"PYTHONWARNINGS": "error"}


@pytest.fixture
def sh(tmp_path, tool_env):
    """Run a shell pipeline in tmp_path, and check its exit status and that it left no traceback."""

    def run(command, status=0):
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=tmp_path,
            env=tool_env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        assert "Traceback" not in done.stderr, done.stderr
        # A stage reports a warning raised for one object, and goes on.
        assert not re.search(r"unexpected \w*Warning", done.stderr + done.stdout), done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
