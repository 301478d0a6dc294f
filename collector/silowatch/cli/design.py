"""`silowatch design`: the design loads of bunker and tower silos."""

import argparse

from silowatch.cli import design_bunker, design_consolidation, design_tower

_MODELS = {
    "bunker": (design_bunker.configure_wall, "pressures and moments on a bunker wall, by SLU 2014 and JBR"),
    "rating": (design_bunker.configure_rating, "the heaviest machine and highest fill for a bunker wall"),
    "tower": (design_tower.configure_tower, "pressures, capacity and design lines of a tower silo"),
    "unloader": (
        design_tower.configure_unloader,
        "wall pressure above a bottom unloader, by finite elements",
    ),
    "consolidation": (
        design_consolidation.configure,
        "settling, juice and wall pressure of wet silage by day",
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    models = parser.add_subparsers(dest="model", metavar="MODEL", required=True)
    for name, (configure_model, summary) in _MODELS.items():
        configure_model(models.add_parser(name, help=summary, description=f"Compute {summary}."))
