"""How an option is stated: as a field of its tool's settings class, made by `option` or `switch`.

    trials: int = option(500, "N", "Resampled curves.", least=1, limit=100_000)

The flag, the Python keyword, the help, the man page and the completion all follow from that line.
The field's type says how the option is typed:

    str, int, float       one value; with `| None`, one that may be left open
    bool                  a switch
    tuple[float, float]   MIN MAX
    tuple[float, ...]     A,B,...
    tuple[str, ...]       a flag that may be repeated
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from types import NoneType
from typing import Any, ClassVar, Literal, NamedTuple, Self, get_args, get_origin

from revmap_cli.errors import UsageError, flag
from revmap_cli.settings.presets import PRESETS

Form = Literal["switch", "one", "range", "list", "repeated"]


class Option(NamedTuple):
    """One option. Its checks pass over a value that is None or "".

    Attributes:
        metavar: What the help calls the value. "" lists the choices.
        name: The keyword, and with hyphens the flag, where that is not the field's name.
        also: Other flags that mean the same, such as "-c".
        otherwise: The default in words, where the value does not say it.
        choices: The values allowed, or a function that gives them.
        above, least, most, below: Bounds on a number. It must be finite, unless `most` is inf.
        hint: Follows the message about a number that is out of bounds.
        limit: The largest count, or the most values, that the tool takes on.
        check: Raises UsageError for a bad value. It gets each value of a repeated flag.
        file: Whether the value names a file that is read or written. No output replaces an input.
    """

    default: Any
    metavar: str
    help: str
    name: str = ""
    also: tuple[str, ...] = ()
    otherwise: str = ""
    choices: Collection[Any] | Callable[[], Collection[Any]] = ()
    above: float | None = None
    least: float | None = None
    most: float | None = None
    below: float | None = None
    hint: str = ""
    limit: int | None = None
    check: Callable[[Any], object] | None = None
    file: Literal["", "input", "output"] = ""
    # The rest comes from the settings class.
    field: str = ""
    form: Form = "one"
    kind: type = str
    presets: tuple[tuple[str, Any], ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def negatable(self) -> bool:
        """Whether a switch can be on without being given, and so needs a --no- form."""
        return self.form == "switch" and bool(self.default or self.presets)

    @property
    def repeatable(self) -> bool:
        return self.form == "repeated" and self.limit != 1

    @property
    def placeholder(self) -> str:
        listed = () if callable(self.choices) else self.choices
        return self.metavar or "|".join(map(str, listed))

    def meaning(self, remark: str = "") -> str:
        """The help and a remark, then the default, what each preset makes of it, and the limit."""
        stated = self.default not in (None, "", ()) and (self.default is not False or self.presets)
        usual = self.otherwise or (shown(self.default) if stated else "")
        defaults = [usual, *(f"{shown(v)} in the {name} preset" for name, v in self.presets)]
        sentences = [self.help, remark] if remark else [self.help]
        if any(defaults):
            sentences.append(f"Default: {'; '.join(filter(None, defaults))}.")
        if self.limit and self.limit > 1:
            sentences.append(f"At most {self.limit:,}.")
        return " ".join(sentences)

    def values(self, value: Any) -> list[Any]:
        """Each single value that a field holds."""
        if value is None or (isinstance(value, str) and not value):
            return []
        several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        return list(value) if several else [value]

    def validate(self, value: Any) -> None:
        values, name = self.values(value), flag(self.name)
        size = len(values) if self.form != "one" else sum(values) if self.kind is int else 0
        if self.limit and size > self.limit:
            raise UsageError(f"{name}: {size:,} is over the limit of {self.limit:,}")
        if self.form == "range" and values and not (len(values) == 2 and values[0] < values[1]):
            raise UsageError(f"{name} takes MIN, then a larger MAX")
        for one in values:
            allowed = self.choices() if callable(self.choices) else self.choices
            if allowed and one not in allowed:
                raise UsageError(f"{name}: {one!r} is not one of {', '.join(map(str, allowed))}")
            if self.kind in (int, float) and not self._within(one):
                hint = self.hint and f"; {self.hint}"
                raise UsageError(f"{name} must be {self._bounds()}{hint}")
            if self.check:
                self.check(one)

    def _within(self, number: float) -> bool:
        return (
            (math.isfinite(number) or self.most == math.inf)
            and (self.above is None or number > self.above)
            and (self.least is None or number >= self.least)
            and (self.most is None or number <= self.most)
            and (self.below is None or number < self.below)
        )

    def _bounds(self) -> str:
        most = None if self.most == math.inf else self.most
        if self.least is not None and most is not None:
            return f"from {self.least:g} to {most:g}"
        words = {"above {:g}": self.above, "{:g} or more": self.least}
        words |= {"at most {:g}": most, "below {:g}": self.below}
        bounds = [text.format(bound) for text, bound in words.items() if bound is not None]
        return " and ".join(bounds) or "finite"


def shown(value: Any) -> str:
    """A default as the help gives it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else str(value)


def option(default: Any, metavar: str, help: str, **more: Any) -> Any:
    """A field that the user can set. `more` are the attributes of Option."""
    stated = Option(default, metavar, help, **more)
    return dataclasses.field(default=default, metadata={"option": stated})


def switch(help: str, default: bool = False, **more: Any) -> Any:
    """A field that is on or off."""
    return option(default, "", help, **more)


def _form(annotation: Any) -> tuple[Form, type]:
    """How a field of this type is typed, and the type of each single value."""
    members = (annotation,) if get_origin(annotation) is tuple else get_args(annotation)
    members = tuple(member for member in members or (annotation,) if member is not NoneType)
    for member in members:
        if get_origin(member) is tuple:
            first, second = get_args(member)
            if first is not float:
                return "repeated", str
            return "list" if second is ... else "range", float
    if members == (bool,):
        return "switch", bool
    return "one", members[0] if len(members) == 1 else str


def own_options(cls: Any) -> tuple[Option, ...]:
    """The options among a class's fields. A subclass may give one another default."""
    return _found(cls)


@functools.cache
def _found(cls: Any) -> tuple[Option, ...]:
    options = []
    for field in dataclasses.fields(cls):
        versions = (getattr(base, "__dataclass_fields__", {}).get(field.name) for base in cls.mro())
        if stated := next((v.metadata["option"] for v in versions if v and v.metadata), None):
            form, kind = _form(field.type)
            presets = tuple(
                (name, tools[cls.TOOL][field.name])
                for name, tools in PRESETS.items()
                if field.name in tools.get(cls.TOOL, ())
            )
            known: Any = {"field": field.name, "form": form, "kind": kind, "presets": presets}
            name = stated.name or field.name
            options.append(stated._replace(default=field.default, name=name, **known))
    return tuple(options)


@dataclass(frozen=True)
class Settings:
    """The base of a tool's settings. The subclass's docstring is the tool's description.

    A field that is not made by `option` is for a preset or a caller of the stage to set. One that
    is named `seed` gets the shared option's value.
    """

    TOOL: ClassVar[str] = ""
    INPUTS: ClassVar[str] = "Datasets, as HDF5 or CSV. With none, or with -, stdin is read."
    # The shared options that the tool does not take.
    WITHOUT: ClassVar[tuple[str, ...]] = ()
    # For a tool that reads folders, a column by which it knows its own CSV in one.
    SIGNATURE: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for each in own_options(type(self)):
            each.validate(getattr(self, each.field))
        self.check()

    def check(self) -> None:
        """Raise UsageError for options that cannot go together."""

    @property
    def only_adds(self) -> bool:
        """Whether the output holds all that the input did, so that it may replace the input."""
        return False

    @classmethod
    def options(cls) -> list[Option]:
        """The tool's own options, in the order of its help."""
        return list(own_options(cls))

    @classmethod
    def of(cls, preset: str | None = None, seed: int = 0, **given: Any) -> Self:
        """The settings of a run: a field that is `given` beats the preset, and that the default."""
        values = (PRESETS[preset].get(cls.TOOL, {}) if preset else {}) | given
        if "seed" in cls.__dataclass_fields__:
            values["seed"] = seed
        return cls(**values)

    def files(self, role: str) -> list[tuple[str, str]]:
        """The keyword and the path of each file that an option names as "input" or "output"."""
        return [
            (each.name, value.partition("=")[2] if "=" in each.metavar else value)
            for each in own_options(type(self))
            if each.file == role
            for value in each.values(getattr(self, each.field))
        ]
