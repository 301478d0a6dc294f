"""Writes the manual's two generated pages from the code: `make reference`."""

import argparse
import importlib
import inspect
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from silowatch.cli.main import _MODULES, COMMANDS

_GENERATED = "<!-- Written by `make reference`. Change the code or docs/reference.py, not this page. -->"

_COMMANDS_HEAD = """# Commands

Run `. .venv/bin/activate` first, in the folder that you cloned. Data goes to standard output and messages
to standard error. The exit code is 2 for bad input, and 1 for any other failure. An argument that is only
named is described under [shared arguments](#shared-arguments)."""

_FIRST_HEADING = "Running a farm"
_HEADINGS = {
    **dict.fromkeys(("node", "calibrate"), "Boards and sensors"),
    **dict.fromkeys(("import", "export", "report", "separate"), "Data"),
    "design": "Design",
}

_API_HEAD = """# Python API

[Data](data.md#python), [separation](separation.md) and [design loads](design-loads.md#from-python) have
examples. The design formulas take numbers or arrays. They are silent outside their range, and each model's
`range_notes` says when that is so. Impossible input to a model or a report raises `InputError`, a
`ValueError`."""

# The modules under each heading, and their names that the manual offers to other programs.
_API = {
    "A farm's data": {"data": "read"},
    "Separation": {"sensing.separation": "separate Separation Pass"},
    "Bunker walls": {
        "design.bunker": "filling_pressure_kpa storage_pressure_kpa jbr_pressure_kpa machine_pressure_kpa "
        "load_cases ultimate_moment_knm serviceability_moment_knm range_notes",
        "design.bunker_rating": "heaviest_machine_tonnes highest_fill_m",
    },
    "Tower silos": {
        "design.haylage": "Tower vertical_pressure_kpa capacity_tonnes range_notes",
        "design.tower_lines": "line_kpa",
        "design.unloader": "wall_pressure",
        "design.consolidation": "simulate",
        "design.drained_tower": "DrainedTower Load",
        "design.wet_silage": "WetSilage",
    },
    "The tables of `silowatch design`": {
        "design.report": "Report",
        "design.bunker_report": "wall_report rating_report",
        "design.tower_report": "tower_report",
        "design.unloader_report": "unloader_report",
        "design.consolidation_report": "history_report profile_report",
    },
}


class _Command(NamedTuple):
    name: str
    summary: str
    parser: argparse.ArgumentParser


def pages() -> dict[Path, str]:
    folder = Path(__file__).parent
    return {
        folder / "commands.md": "\n".join([_GENERATED, *_commands_lines(), ""]),
        folder / "api.md": "\n".join([_GENERATED, *_api_lines(), ""]),
    }


def _commands_lines() -> Iterator[str]:
    groups: dict[str, list[_Command]] = {heading: [] for heading in (_FIRST_HEADING, *_HEADINGS.values())}
    for name, summary in COMMANDS.items():
        parser = argparse.ArgumentParser()
        importlib.import_module(f"silowatch.cli.{_MODULES.get(name, name)}").configure(parser)
        groups[_HEADINGS.get(name, _FIRST_HEADING)] += _leaves(_Command(f"silowatch {name}", summary, parser))
    arguments = [one for group in groups.values() for command in group for one in _arguments(command.parser)]
    uses = Counter(_described(one) for one in arguments if one.help)
    # A flag that means different things in different commands is shared only in its commonest sense.
    shared: dict[str, str] = {}
    for one in sorted(arguments, key=lambda one: -uses[_described(one)]):
        if uses[_described(one)] > 1:
            shared.setdefault(_typed(one).split()[0], _described(one))

    yield _COMMANDS_HEAD
    for heading, group in groups.items():
        yield f"\n## {heading}\n"
        for command in group:
            yield from _command_lines(command, set(shared.values()))
    yield "\n## Shared arguments\n"
    yield from (f"- {shared[name]}" for name in sorted(shared))


def _leaves(command: _Command) -> Iterator[_Command]:
    for action in command.parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for one in action._choices_actions:
                yield _Command(f"{command.name} {one.dest}", one.help or "", action.choices[one.dest])
            return
    yield command


def _command_lines(command: _Command, shared: set[str]) -> Iterator[str]:
    arguments = _arguments(command.parser)
    needed = [one for one in arguments if not one.option_strings]
    needed += [one for one in arguments if one.option_strings and one.required]
    usage = [f"[{_typed(one)}]" if one.nargs == "?" else _typed(one) for one in needed]
    also = [one.option_strings[0] for one in arguments if one not in needed and _described(one) in shared]
    # An epilog of several lines is a heading, and then a line for each word that may be typed.
    remark, *words = (command.parser.epilog or "").split("\n")
    sentences = [f"{command.summary}.", "" if words else remark, f"Takes `{' '.join(also)}`." if also else ""]
    yield f"- **`{' '.join([command.name, *usage])}`**: {' '.join(filter(None, sentences))}"
    yield from ("  - `{}`: {}".format(*line.split(maxsplit=1)) for line in words)
    for one in arguments:
        if (one.help or one not in needed) and _described(one) not in shared:
            yield f"  - {_described(one)}"


def _arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    return [one for one in parser._actions if not isinstance(one, argparse._HelpAction)]


def _typed(action: argparse.Action) -> str:
    value = action.metavar or "|".join(action.choices or ()) or action.dest.upper()
    values = () if action.nargs == 0 else value if isinstance(value, tuple) else (value,)
    return " ".join([*action.option_strings, *values]) + "..." * (action.nargs == "+")


def _described(action: argparse.Action) -> str:
    return f"`{_typed(action)}`: {(action.help or '') % vars(action)}"


def _api_lines() -> Iterator[str]:
    yield _API_HEAD
    for heading, modules in _API.items():
        yield f"\n## {heading}\n"
        for path, names in modules.items():
            module = importlib.import_module(f"silowatch.{path}")
            yield f"- **`{module.__name__}`**"
            for name in names.split():
                value = getattr(module, name)
                yield f"  - `{name}{_signature(value)}`: {' '.join(value.__doc__.split())}"


def _signature(value: Any) -> str:
    """Without types, since the units are in the names. A default that is no plain value is shown as dots."""
    signature = inspect.signature(value)
    parameters = []
    for one in signature.parameters.values():
        plain = one.default in (one.empty, (), None) or isinstance(one.default, str | float | int)
        parameters.append(one.replace(annotation=one.empty, default=one.default if plain else ...))
    return str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
