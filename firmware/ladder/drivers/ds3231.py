"""The DS3231 battery clock, kept in UTC."""

from ladder import dates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ladder.hardware import I2c

_ADDRESS = 0x68
_TIME = 0x00
_CONTROL = 0x0E
_STATUS = 0x0F
_STOPPED = 0x80
_TWELVE_HOURS = 0x40


def _from_bcd(byte: int) -> int:
    return (byte >> 4) * 10 + (byte & 15)


class Ds3231:
    def __init__(self, i2c: "I2c") -> None:
        self._i2c = i2c

    def read_ms(self) -> "int | None":
        """The start of the current second, or None if the time cannot be trusted."""
        data = bytearray(16)
        self._i2c.readfrom_mem_into(_ADDRESS, _TIME, data)
        second, minute, hour, _, day, month, year = (_from_bcd(byte) for byte in data[:7])
        # We never write 12-hour mode, so it would be some other program's local time.
        if data[_STATUS] & _STOPPED or data[2] & _TWELVE_HOURS:
            return None
        if not (1 <= month <= 12 and 1 <= day <= 31 and hour < 24 and minute < 60 and second < 60):
            return None
        return dates.to_unix_ms(2000 + year, month, day, hour, minute, second)

    def write_ms(self, t_ms: int) -> None:
        year, month, day, weekday, hour, minute, second = dates.from_unix_ms(t_ms + 500)
        fields = (second, minute, hour, weekday + 1, day, month, year - 2000)
        self._i2c.writeto_mem(_ADDRESS, _TIME, bytearray([n // 10 << 4 | n % 10 for n in fields]))
        # Keep running on the battery, with the square wave off; then clear the stop flag.
        self._i2c.writeto_mem(_ADDRESS, _CONTROL, bytearray(b"\x1c\x00"))
