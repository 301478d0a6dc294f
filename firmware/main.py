"""The MicroPython program of a silowatch ladder."""
