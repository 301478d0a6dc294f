"""The firmware of a silowatch ladder. docs/firmware.md explains how the parts fit."""

VERSION = "0.1.0"
