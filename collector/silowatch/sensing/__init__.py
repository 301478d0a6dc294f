"""From raw counts to static and dynamic pressure, as pure functions."""
