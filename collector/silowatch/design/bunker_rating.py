"""What a bunker wall with a given moment rating allows.

The rating is the moment at the foot of the wall, in kNm per metre. A wall that tapers, or whose steel is
curtailed, may be weaker higher up, where the machine governs: that is for its maker to check.
"""

import math

from silowatch.design import bunker
from silowatch.design.checks import check_bunker_height, check_juice_depth, check_machine, check_range


def heaviest_machine_tonnes(
    rating_knm: float,
    fill_height_m: float,
    guideline: str = "slu-2014",
    *,
    ultimate: bool = True,
    juice_depth_m: float = bunker.JBR_JUICE_DEPTH_M,
) -> float | None:
    """The heaviest packing machine that keeps the design moment within the rating.

    None if the silage alone, or with the least point load of 6 kN, exceeds it. Infinite for a fill so low
    that the guideline puts no machine load on the wall. `ultimate` says which limit state the rating is for.
    """
    _check_rating(rating_knm)
    check_bunker_height(fill_height_m)
    check_juice_depth(juice_depth_m)
    light_t, heavy_t = 10.0, 20.0  # any two above the least point load, where the moment is linear
    cases = bunker.load_cases(
        fill_height_m, [0.0, light_t, heavy_t], guideline, ultimate=ultimate, juice_depth_m=juice_depth_m
    )
    least_knm, light_knm, heavy_knm = cases.with_machine_knm
    if max(least_knm, float(cases.silage_alone_knm)) > rating_knm:
        return None
    if heavy_knm == light_knm:
        return math.inf
    return float(light_t + (heavy_t - light_t) * (rating_knm - light_knm) / (heavy_knm - light_knm))


def highest_fill_m(
    rating_knm: float,
    machine_tonnes: float,
    guideline: str = "slu-2014",
    *,
    ultimate: bool = True,
    juice_depth_m: float = bunker.JBR_JUICE_DEPTH_M,
) -> float:
    """The highest packed fill that keeps the design moment within the rating, however high the wall is."""
    _check_rating(rating_knm)
    check_machine(machine_tonnes)
    check_juice_depth(juice_depth_m)
    moment_knm = bunker.ultimate_moment_knm if ultimate else bunker.serviceability_moment_knm
    allowed_m, too_high_m = 0.0, 100.0
    while too_high_m - allowed_m > 1e-9:  # the moment never falls with depth
        middle_m = (allowed_m + too_high_m) / 2
        if moment_knm(middle_m, machine_tonnes, guideline, juice_depth_m=juice_depth_m) <= rating_knm:
            allowed_m = middle_m
        else:
            too_high_m = middle_m
    return allowed_m


def _check_rating(rating_knm: float) -> None:
    check_range("the moment rating", rating_knm, 0.1, 10_000, "kNm/m")
