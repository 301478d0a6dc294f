"""The parts around the firmware in a simulation. This runs on MicroPython, beside the firmware itself."""
