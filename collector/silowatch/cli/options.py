"""Options and argument types that several commands share."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

TEXT_FORMATS = ("table", "csv", "json")
_FARM_FILE = Path("farm.toml")


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=_farm_file,
        default=_FARM_FILE,
        metavar="FILE",
        help="or its folder; default: farm.toml",
    )


def _farm_file(text: str) -> Path:
    path = Path(text)
    return path / _FARM_FILE if path.is_dir() else path


def add_output(parser: argparse.ArgumentParser, formats: Sequence[str] = TEXT_FORMATS) -> None:
    parser.add_argument("--format", choices=formats, help="default: by the ending of --output, else table")
    parser.add_argument("--output", type=Path, metavar="FILE", help="default: standard output")


def chosen_format(arguments: argparse.Namespace, formats: Sequence[str] = TEXT_FORMATS) -> str:
    if arguments.format:
        return str(arguments.format)
    ending = arguments.output.suffix.lower().lstrip(".") if arguments.output else ""
    return ending if ending in formats else "table"


def number(text: str) -> float:
    """A finite number, with a decimal point or comma."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"expected a number, got {text!r}")
    return value


def numbers(text: str) -> list[float]:
    """Numbers with decimal points, separated by commas."""
    return [number(part) for part in text.split(",")]
