"""How large a table may be. A day of one ladder at 20 Hz is 1.7 million rows and about 90 MB."""

from silowatch.errors import InputError

MAX_BYTES = 128 * 2**20  # also once unpacked
MAX_LINES = 5_000_000
MAX_CELLS = 20_000_000
MAX_WORKBOOK_CELLS = 3_000_000  # fewer, since a sheet is held whole while it is read
MAX_RECORD_CELLS = 2_000_000  # of XML and JSON, which are held whole too
MAX_COLUMNS = 500
MAX_LINE_CHARACTERS = 100_000
MAX_NESTING = 64  # of XML, and so of a workbook


def check_limit(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"over the limit of {limit:,} {what}; split the file")


def check_size(size_bytes: int, *, unpacked: bool = False) -> None:
    if size_bytes > MAX_BYTES:
        verb = "unpacks to more" if unpacked else "larger"
        raise InputError(f"{verb} than the limit of {MAX_BYTES // 2**20} MiB; split the file")
