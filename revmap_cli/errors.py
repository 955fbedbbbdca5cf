"""The failures that users can cause, each told in one line, in the words of the caller."""

from contextvars import ContextVar

# True while a command runs. Otherwise the caller is Python, which has keywords for flags.
IN_COMMAND = ContextVar("in_command", default=False)


def flag(name: str, value: object = None) -> str:
    """An option as the user would type it, for a message. `name` is its Python keyword.

    flag("method", "mcmc") is --method mcmc in a command, and method='mcmc' in Python. A value in
    capitals stands for the user's own. A dict is for an option such as --column mjd=NAME.
    """
    if not IN_COMMAND.get():
        shown = value if isinstance(value, str) and value.isupper() else repr(value)
        return name if value is None else f"{name}={shown}"
    typed = f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
    if isinstance(value, dict):
        return " ".join(f"{typed} {key}={item}" for key, item in value.items())
    return typed if value is None or isinstance(value, bool) else f"{typed} {value}"


class RevmapError(Exception):
    """Unreadable input or failed output. The message names the file, the place and the cause."""

    exit_code = 1


class UsageError(RevmapError):
    """Options that cannot work, whatever the data."""

    exit_code = 2


class NoInput(UsageError):
    """No data were given. A command shows its usage, rather than wait for a terminal."""


class ObjectError(Exception):
    """One object cannot be processed. It gets this status and reason, and the batch goes on."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(status, reason)
        self.status = status
        self.reason = reason

    def __str__(self) -> str:
        return self.reason


class KeywordError(UsageError, ValueError):
    """A usage error in a call from Python, where a bad argument is expected to be a ValueError."""


class ObjectsFailed(RevmapError):
    """In a call from Python, every object failed (with `strict`, any). `dataset` says why."""

    def __init__(self, message: str, dataset: object = None) -> None:
        super().__init__(message)
        self.dataset = dataset
