"""Design loads on silo walls, as pure functions."""
