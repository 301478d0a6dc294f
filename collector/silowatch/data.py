"""A farm's data as pandas DataFrames, the same as `silowatch export` gives. See docs/data.md."""

from collections.abc import Collection
from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from silowatch.config import load_farm
from silowatch.pipeline.refresh import follow_edits, refresh
from silowatch.research.export.frames import whole_frame
from silowatch.research.export.selection import select
from silowatch.research.export.table import DERIVED, Export
from silowatch.storage.journal import Journal

__all__ = ["read"]


def read(
    table: str,
    config: str | PathLike[str] = "farm.toml",
    *,
    silo: str | Collection[str] = (),
    start: str | date | None = None,
    end: str | date | None = None,
    every: str | None = None,
) -> pd.DataFrame:
    """A table of `silowatch export` but "all", as a DataFrame. The whole of it is held in memory.

    `config` is farm.toml or its folder.
    `start` and `end` are ISO 8601 text, datetimes or dates; without an offset they are the farm's time. A
    date stands for that whole day, while a time given as `end` is not included. `every`, such as "10min" or
    "1d", gives each interval's mean, lowest, highest and count.

    Times come in the farm's time zone, and `attrs["units"]` holds the columns' units. Bad arguments raise
    ValueError. It is safe to call while the collector runs.
    """
    farm = load_farm(Path(config))
    selection = select(farm, [silo] if isinstance(silo, str) else silo, start, end)
    with Journal(farm.data_dir) as journal:
        export = Export(farm, journal, table, selection, every=every)
        if table in DERIVED:
            refresh(farm, journal)
        else:
            follow_edits(farm, journal)
        return whole_frame(export)
