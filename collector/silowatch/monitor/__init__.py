"""The logbook, the comparison with the design line and alert states, as pure functions."""
