"""What is wrong at present, by part, for the status message."""

# MicroPython gives only a number: EIO, ENODEV, ENOSPC, and ETIMEDOUT as Linux and the ESP32 count it.
_REASONS = {5: "input/output error", 19: "no answer", 28: "no space left", 110: "timed out", 116: "timed out"}


def describe(cause: object) -> str:
    number = cause.errno if isinstance(cause, OSError) else None
    return (_REASONS.get(number or 0) or str(cause))[:120]


class Faults:
    def __init__(self) -> None:
        self.by_part: dict[str, str] = {}
        self.changed = False
        self._statuses_left: dict[str, int] = {}

    def mention(self, part: str, cause: object) -> None:
        """An event that nothing will clear. It is shown for about an hour."""
        self.report(part, cause)
        self._statuses_left[part] = 60

    def mark_sent(self) -> None:
        self.changed = False
        for part in self._statuses_left:
            self._statuses_left[part] -= 1
            if not self._statuses_left[part]:
                self.clear(part)

    def report(self, part: str, cause: object) -> None:
        text = describe(cause)
        if self.by_part.get(part) != text:
            self.by_part[part] = text
            self.changed = True

    def clear(self, part: str) -> None:
        if self.by_part.pop(part, None) is not None:
            self.changed = True
