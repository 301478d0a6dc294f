"""Each module prints its figures: `python -m benchmarks.NAME`. docs/performance.md gives the methods."""

import sys
from pathlib import Path

# The benchmarks start their servers as the tests do.
sys.path.append(str(Path(__file__).parents[1] / "tests"))
