"""The errors that a user can act on."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message is one line that names the cause; the command line exits 2 with it."""


class ServiceError(RuntimeError):
    """A server, port or disk is not as it must be. The command line exits 1 with the message."""


def require(module: str, *, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ServiceError(
            f"this needs {package}: in the silowatch folder, run pip install -e '.[{extra}]'"
        ) from error
