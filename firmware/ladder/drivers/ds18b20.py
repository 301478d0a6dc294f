"""A DS18B20 thermometer, alone on its wire and with its own supply lead."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ladder.hardware import OneWire

_CONVERT = b"\xcc\x44"  # each command follows Skip ROM
_READ_SCRATCHPAD = b"\xcc\xbe"
_POWER_ON_SIXTEENTHS = 85 * 16


def _crc8(data: bytearray) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C if crc & 1 else crc >> 1
    return crc


class Ds18b20:
    def __init__(self, wire: "OneWire") -> None:
        self._wire = wire
        self._scratchpad = bytearray(9)

    def start(self) -> None:
        """Begin a conversion, which takes 750 ms."""
        self._command(_CONVERT)

    def read(self) -> int:
        """The last conversion, in hundredths of a degree Celsius."""
        data = self._scratchpad
        self._command(_READ_SCRATCHPAD)
        self._wire.readinto(data)
        # A shorted wire reads as zeros, which pass the checksum. The low five bits of byte 4 are always set.
        if _crc8(data) or data[4] & 0x1F != 0x1F:
            raise OSError("garbled reply")
        sixteenths = (data[1] << 8 | data[0]) - (0x10000 if data[1] & 0x80 else 0)
        if sixteenths == _POWER_ON_SIXTEENTHS:
            raise OSError("it lost power during the conversion")
        if not -55 * 16 <= sixteenths <= 125 * 16:
            raise OSError("outside its range")
        return (sixteenths * 25 + 2) // 4

    def _command(self, command: bytes) -> None:
        if not self._wire.reset():
            raise OSError("no answer")
        self._wire.write(command)
