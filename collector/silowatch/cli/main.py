"""The `silowatch` command.

Each command lives in the module of its name, which has `configure(parser)` and is imported only when the
command is given. That keeps `--help` fast. `configure` sets `handler`, a function of the parsed arguments
that returns an exit code or None.
"""

import argparse
import importlib
import io
import os
import sqlite3
import sys
from collections.abc import Sequence
from typing import NoReturn

from silowatch import __version__
from silowatch.errors import InputError, ServiceError

COMMANDS = {
    "demo": "play a simulated season through the real firmware and collector",
    "init": "write farm.toml, secrets and broker passwords",
    "run": "run the collector and the status page",
    "status": "show the latest state of each sensor",
    "log": "write in a silo's logbook",
    "alerts": "list and acknowledge alerts, and test notifications",
    "doctor": "check the installation",
    "node": "flash or update a ladder's board, or watch its counts",
    "moved": "show or correct when a ladder came to its silo",
    "calibrate": "record, fit and apply sensor calibrations",
    "import": "add juice levels or pressures from a file, or take them back",
    "export": "write readings, pressures, passes, juice levels or alerts",
    "report": "write the statistics of a season as HTML",
    "separate": "split a file's pressures into static and dynamic",
    "design": "compute design loads of bunker and tower silos",
    "reprocess": "rebuild derived data from the journal",
    "backup": "copy the journal to a file",
    "restore": "bring back what a backup holds",
}
_MODULES = {"import": "importing"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="silowatch", description="Watch the pressure of silage on a silo wall.")
    parser.add_argument("--version", action="version", version=f"silowatch {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if argv and argv[0] == name:
            importlib.import_module(f"silowatch.cli.{_MODULES.get(name, name)}").configure(command)
    return parser.parse_args(argv or ["--help"])


def main(argv: Sequence[str] | None = None) -> int:
    if (
        isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding == "ascii"
    ):  # a bare locale, as in cron
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        code: int = arguments.handler(arguments) or 0
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except ServiceError as error:
        return _fail(str(error), 1)
    except UnicodeEncodeError as error:
        text = error.object[error.start : error.end]
        return _fail(f"{text!a} cannot be written in the encoding {error.encoding}; set PYTHONUTF8=1", 2)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wants. Python would flush the closed pipe again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        if error.filename is None:
            return _fail(str(error), 1)
        return _fail(f"{error.filename}: {error.strerror}", 2)
    except sqlite3.DatabaseError as error:
        return _fail(f"the journal cannot be used: {error}", 1)
    except KeyboardInterrupt:
        return 130
    return code


def _fail(message: str, code: int) -> int:
    print(f"silowatch: {' '.join(message.splitlines())}", file=sys.stderr)
    return code
