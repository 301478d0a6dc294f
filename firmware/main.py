"""The MicroPython program of a silowatch ladder."""

from ladder import board

board.run()
