"""A 4-20 mA probe across a shunt, with the fault bands of NAMUR NE43."""

from ladder.drivers.ads1115 import NANOVOLTS_PER_COUNT

_OPEN_UA = 3600
_SHORTED_UA = 21_000


def check(counts: int, shunt_milliohm: int) -> None:
    nanovolts = counts * NANOVOLTS_PER_COUNT
    if nanovolts <= _OPEN_UA * shunt_milliohm:
        raise OSError("3.6 mA or less: the loop is open or the probe has failed")
    if nanovolts >= _SHORTED_UA * shunt_milliohm:
        raise OSError("21 mA or more: the loop is shorted or the probe has failed")
