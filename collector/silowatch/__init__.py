"""Pressure of silage on silo walls, from sensor to alert."""

__version__ = "0.1.0"
