from ladder import hardware
from machine import Pin

def OneWire(pin: Pin, /) -> hardware.OneWire: ...
