"""Register-level models of the chips, after their data sheets, and of the buses and radio around them."""

from rig.timers import VirtualTimer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ENODEV = 19
_RATES = (8, 16, 32, 64, 128, 250, 475, 860)
_FULL_SCALES_MV = (6144, 4096, 2048, 1024, 512, 256, 256, 256)
_DIFFERENTIAL_PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3))


class Ads1115:
    """`input_counts(pin)` is the voltage at a pin, in steps of 125 µV."""

    def __init__(self, timer: VirtualTimer, input_counts: "Callable[[int], int]") -> None:
        self.speed_pct = 100  # of its oscillator
        self._timer, self._input_counts = timer, input_counts
        self.power_on()

    def power_on(self) -> None:
        self._config = 0x0583
        self._result = self._pending = 0
        self._done_us: int | None = None

    def write(self, register: int, data: bytearray) -> None:
        if register != 1:
            return
        self._settle()
        config = data[0] << 8 | data[1]
        self._config = config & 0x7FFF
        if config & 0x8000 and self._done_us is None:  # a start during a conversion is ignored
            mux = config >> 12 & 7
            if mux >= 4:
                counts = self._input_counts(mux - 4)
            else:
                plus, minus = _DIFFERENTIAL_PAIRS[mux]
                counts = self._input_counts(plus) - self._input_counts(minus)
            self._pending = max(-32768, min(32767, counts * 4096 // _FULL_SCALES_MV[config >> 9 & 7]))
            self._done_us = self._timer.now_us() + 100_000_000 // (_RATES[config >> 5 & 7] * self.speed_pct)

    def read(self, register: int, buffer: bytearray) -> None:
        self._settle()
        word = self._config | (self._done_us is None) << 15 if register == 1 else self._result
        buffer[0], buffer[1] = word >> 8 & 255, word & 255

    def _settle(self) -> None:
        if self._done_us is not None and self._timer.now_us() >= self._done_us:
            self._result, self._done_us = self._pending, None


class I2cBus:
    def __init__(self, chips: "dict[int, Ads1115]") -> None:
        self.chips = chips

    def writeto_mem(self, address: int, register: int, data: bytearray) -> None:
        if address not in self.chips:
            raise OSError(_ENODEV)
        self.chips[address].write(register, data)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        if address not in self.chips:
            raise OSError(_ENODEV)
        self.chips[address].read(register, buffer)


class Ds18b20:
    """The chip and its wire. `hundredths()` is its temperature."""

    def __init__(self, timer: VirtualTimer, hundredths: "Callable[[], int]") -> None:
        self._timer, self._hundredths = timer, hundredths
        self.power_on()

    def power_on(self) -> None:
        self._sixteenths = 0x0550
        self._done_us: int | None = None
        self._command = b""

    def reset(self) -> bool:
        self._command = b""
        return True

    def write(self, data: bytes) -> None:
        self._command += data
        if self._command == b"\xcc\x44":
            self._done_us = self._timer.now_us() + 750_000

    def readinto(self, buffer: bytearray) -> None:
        if self._done_us is not None and self._timer.now_us() >= self._done_us:
            self._sixteenths, self._done_us = (self._hundredths() * 16 + 50) // 100, None
        data = bytes(
            [self._sixteenths & 255, self._sixteenths >> 8 & 255, 0x4B, 0x46, 0x7F, 0xFF, 0x0C, 0x10]
        )
        crc = 0
        for bit in range(64):  # x^8 + x^5 + x^4 + 1, lowest bit first
            crc = crc >> 1 ^ 0x8C * ((crc ^ data[bit >> 3] >> (bit & 7)) & 1)
        buffer[:] = data + bytes([crc]) if self._command == b"\xcc\xbe" else b"\xff" * 9


class Wlan:
    """A radio whose network is this computer's loopback interface."""

    def __init__(self) -> None:
        self.in_range = True
        self._joined = False

    def isconnected(self) -> bool:
        return self._joined and self.in_range

    def connect(self, ssid: str, password: str) -> None:
        self._joined = True

    def disconnect(self) -> None:
        self._joined = False

    def status(self, name: str) -> int:
        return -67

    def ifconfig(self) -> "tuple[str, str, str, str]":
        return "127.0.0.1", "255.0.0.0", "127.0.0.1", "127.0.0.1"
