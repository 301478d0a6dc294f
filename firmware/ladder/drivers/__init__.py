"""One module for each chip or probe. A driver raises OSError when its part fails."""
