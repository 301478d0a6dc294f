"""Panels that stand on more than one dashboard."""

from grafana_foundation_sdk.builders import stat, timeseries
from grafana_foundation_sdk.models.common import BigValueColorMode

from dashboards import panels, styles
from dashboards.queries import FRESH_MIN, LADDER, Query, history, newest


def status(*fields: str) -> Query:
    return Query(newest("ladder_status", {name: name for name in ("state_code", *fields)}))


def state_tile(title: str, description: str, query: Query, columns: str) -> stat.Panel:
    silent = f" No signal means that the collector has written nothing for {FRESH_MIN} minutes."
    return (
        panels.tile(title, description + silent, query, columns)
        .mappings(styles.LADDER_STATE)
        .color_scheme(styles.fixed(styles.UNKNOWN))
        .color_mode(BigValueColorMode.BACKGROUND_SOLID)
    )


def state_now() -> stat.Panel:
    description = "The ladder's state at this moment, whatever the time range."
    return state_tile("$ladder now", description, status(), "state_code")


def percent_tile(title: str, description: str, query: Query, column: str) -> stat.Panel:
    tile = panels.tile(title, description, query, column).unit(styles.PERCENT).decimals(0)
    return tile.color_scheme(styles.BY_THRESHOLDS).thresholds(styles.NEAR_THE_LINE)


def source(measurement: str = "wall_5m", field: str = "level", span: str = "") -> stat.Panel:
    """Says both if the time range holds both. A five-minute point lies before its readings."""
    span = span or "time > ${__from}ms - 5m AND time <= ${__to}ms"
    query = f'SELECT last("{field}") FROM "{measurement}" WHERE {LADDER} AND {span} GROUP BY "simulated"'
    return (
        panels.tile("Data", "Whether a real ladder or the simulator gave the readings.", Query(query), "")
        .reduce_options(panels.shown("simulated").values(True))
        .mappings(styles.words({"true": ("SIMULATED", styles.JUICE), "": ("Measured", styles.PLAIN)}))
        .no_value("None")
    )


def percent_of_line() -> timeseries.Panel:
    chart = panels.chart(
        "Static pressure, percent of the design line",
        "Each sensor against the line that held at its depth and time. One above the surface has no line.",
        styles.PERCENT,
        history("sensor_5m", {"percent": "line_pct"}, by="channel"),
        step="5m",
    )
    return panels.against_the_line(chart)
