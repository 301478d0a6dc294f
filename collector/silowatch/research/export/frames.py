"""An export as a pandas DataFrame or a Parquet file, with typed columns."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from silowatch import __version__
from silowatch.errors import require
from silowatch.research.export.columns import Chunk, Column
from silowatch.research.export.table import CHUNK_ROWS, Export
from silowatch.research.export.text import plain_cells


def whole_frame(export: Export) -> pd.DataFrame:
    frame = _frame(export, list(export.chunks()))
    frame.attrs["units"] = {column.name: column.unit for column in export.layout.columns if column.unit}
    return frame


def write_parquet(export: Export, path: Path) -> None:
    arrow, parquet = require("pyarrow", extra="research"), require("pyarrow.parquet", extra="research")
    types = {
        "time": arrow.timestamp("ms", export.farm.site.timezone),
        "integer": arrow.int64(),
        **dict.fromkeys(("text", "flags"), arrow.string()),
        **dict.fromkeys(("number", "count"), arrow.float64()),
    }
    fields = [
        arrow.field(one.name, types[one.kind], metadata={"description": one.description, "unit": one.unit})
        for one in export.layout.columns
    ]
    schema = arrow.schema(fields, metadata={"silowatch": __version__, "site": export.farm.site.name})
    with parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        for group in _row_groups(export.chunks()):
            writer.write_table(arrow.Table.from_pandas(_frame(export, group), schema, preserve_index=False))


def _row_groups(chunks: Iterable[Chunk]) -> Iterator[list[Chunk]]:
    group: list[Chunk] = []
    rows = 0
    for chunk in chunks:
        group.append(chunk)
        rows += len(chunk["flags"])
        if rows >= CHUNK_ROWS:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _frame(export: Export, chunks: list[Chunk]) -> pd.DataFrame:
    columns = {}
    for column in export.layout.columns:
        values = np.concatenate([chunk[column.name] for chunk in chunks] or [np.empty(0, dtype=np.int64)])
        columns[column.name] = _typed(column, values, export)
    return pd.DataFrame(columns)


def _typed(column: Column, values: NDArray[Any], export: Export) -> "pd.Series[Any]":
    if column.kind == "time":
        times = pd.DatetimeIndex(values.astype("datetime64[ms]"))
        return pd.Series(times.tz_localize("UTC").tz_convert(export.farm.zone))
    if column.kind in ("text", "flags"):
        return pd.Series(plain_cells(column, values, export.farm.zone), dtype=str)
    return pd.Series(values, dtype=np.int64 if column.kind == "integer" else np.float64)
