"""Time of the 300 steps of the 1989 case, whose target is under 10 s.

Run: python -m benchmarks.design_consolidation
"""

import statistics
import time

from silowatch.design.consolidation import simulate
from silowatch.design.drained_tower import DrainedTower, Load

TOWER_1989 = DrainedTower(6.19)
LOADS_1989 = [Load(day, 404 / 3, 73.9) for day in (1, 2, 5)]


def seconds(step_days: float) -> float:
    start = time.perf_counter()
    simulate(TOWER_1989, LOADS_1989, step_days=step_days)
    return time.perf_counter() - start


def main() -> None:
    runs = [(seconds(0.1), seconds(0.05)) for _ in range(3)]
    usual_s, doubled_s = (statistics.median(times) for times in zip(*runs, strict=True))
    print(f"300 steps, median of 3: {usual_s:.1f} s (target: under 10 s)")
    print(f"600 steps take {doubled_s / usual_s:.1f} times as long")


if __name__ == "__main__":
    main()
