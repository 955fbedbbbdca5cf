"""Write shell completion from the tools' own options. The scripts never start Python."""

import re
import shlex
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from revmap_cli.commands import load
from revmap_cli.dataset.columns import TABLES
from revmap_cli.present.figures.kinds import KINDS
from revmap_cli.settings import TOOLS
from revmap_cli.settings.presets import PRESETS

_NAMED: dict[str, Iterable[str]] = {"--table": TABLES, "--preset": PRESETS, "--kind": KINDS}
_PATHS = re.compile("FILE|PATH|DIR|FOLDER")


class Flag(NamedTuple):
    """`value` names what follows the flag, and is empty for a switch."""

    names: list[str]
    help: str
    value: str
    choices: list[str]

    @property
    def takes_path(self) -> bool:
        return bool(_PATHS.search(self.value))


def _flags(tool: str) -> Iterator[Flag]:
    parser = load(tool).parser()
    for option in parser.get_params(parser.make_context(tool, [], resilient_parsing=True)):
        if option.param_type_name != "option" or option.hidden:
            continue
        names = sorted([*option.opts, *option.secondary_opts])
        value = "" if option.is_flag else option.metavar or "VALUE"
        choices = value.split("|") if re.fullmatch(r"[a-z0-9_-]+(\|[a-z0-9_-]+)+", value) else []
        choices = choices or [choice for name in names for choice in _NAMED.get(name, ())]
        yield Flag(names, re.split(r"\.(?: |$)", option.help or "")[0], value, choices)


def _tools() -> dict[str, list[Flag]]:
    return {name: list(_flags(name)) for name in TOOLS}


_BASH = """\
# bash completion for revmap, from `revmap completion bash`.
_revmap() {
  local tool=${1##*/} word=$2 before=$3 words=
  tool=${tool#rm-}
  if [[ $tool == revmap ]]; then
    ((COMP_CWORD > 1)) && tool=${COMP_WORDS[1]}
  fi
  [[ $before == = ]] && before=${COMP_WORDS[COMP_CWORD - 2]}
  case "$tool $before" in
    "revmap "*) words="%(tools)s completion --help --version" ;;
    "completion completion") words="bash zsh" ;;
%(cases)s
  esac
  COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _revmap revmap %(programs)s
"""


def bash() -> str:
    tools, cases = _tools(), []
    for tool, flags in tools.items():
        for flag in flags:
            # With no words to offer, bash offers file names.
            action = "" if flag.takes_path else "compopt +o default 2>/dev/null; "
            if flag.value:
                pattern = "|".join(f'"{tool} {name}"' for name in flag.names)
                cases.append(f'    {pattern}) {action}words="{" ".join(flag.choices)}" ;;')
        names = " ".join(name for flag in flags for name in flag.names)
        cases.append(f'    "{tool} "*) [[ $word == -* ]] && words="{names}" ;;')
    programs = " ".join(f"rm-{tool}" for tool in tools)
    return _BASH % {"tools": " ".join(tools), "cases": "\n".join(cases), "programs": programs}


_ZSH = """\
#compdef revmap %(programs)s
# zsh completion for revmap, from `revmap completion zsh`.
_revmap() {
  local tool=${service#rm-}
  if [[ $tool == revmap ]]; then
    if ((CURRENT == 2)); then
      local -a tools=(%(tools)s 'completion:print shell completion')
      _describe tool tools
      return
    fi
    tool=$words[2]
    shift words
    ((CURRENT--))
  fi
  case $tool in
    completion) compadd bash zsh ;;
%(cases)s
  esac
}
if [[ $funcstack[1] == _revmap ]]; then _revmap "$@"; else compdef _revmap revmap %(programs)s; fi
"""


def _zsh_specs(flag: Flag) -> Iterator[str]:
    meaning, value = (re.sub(r"[][:\\]", r"\\\g<0>", text) for text in (flag.help, flag.value))
    action = f"({' '.join(flag.choices)})" if flag.choices else "_files" if flag.takes_path else " "
    for name in flag.names:
        joint = "=" if name.startswith("--") else "+"
        spec = f"{joint}[{meaning}]:{value}:{action}" if value else f"[{meaning}]"
        yield shlex.quote(f"*{name}{spec}")


def zsh() -> str:
    tools, cases = _tools(), []
    for tool, flags in tools.items():
        specs = [spec for flag in flags for spec in _zsh_specs(flag)]
        lines = [f"    {tool}) _arguments", *specs, "'*:input:_files' ;;"]
        cases.append(" \\\n      ".join(lines))
    return _ZSH % {
        "tools": " ".join(shlex.quote(f"{tool}:{TOOLS[tool]}") for tool in tools),
        "cases": "\n".join(cases),
        "programs": " ".join(f"rm-{tool}" for tool in tools),
    }


SHELLS = {"bash": bash, "zsh": zsh}
