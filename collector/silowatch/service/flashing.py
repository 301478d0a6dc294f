"""Puts the firmware and a node's settings on a board."""

from pathlib import Path


def firmware_folder() -> Path:
    """The checkout's firmware if we run from one, since an editable install holds only a stale copy."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parents[1] / "firmware"
    return checkout if (checkout / "ladder" / "node.py").is_file() else package / "firmware"
