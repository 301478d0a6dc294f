"""The kinds of panel, each set up so that missing data looks missing."""

from dataclasses import replace
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import common, stat, statetimeline, table, timeseries, xychart
from grafana_foundation_sdk.models import common as modes
from grafana_foundation_sdk.models.dashboard import DataTransformerConfig, ValueMapping

from dashboards import styles
from dashboards.queries import DATASOURCE, Query
from silowatch.farm import Alerts
from silowatch.times import MINUTE_MS

Panel = TypeVar("Panel", stat.Panel, statetimeline.Panel, table.Panel, timeseries.Panel, xychart.Panel)

NO_READINGS = "No readings in this time range"
# Or the words for an empty panel would also stand for each null in a cell or a tooltip.
_DASH_FOR_NULL = styles.settings(noValue="–")


def described(panel: Panel, title: str, description: str, *queries: Query) -> Panel:
    for ref_id, query in zip(ascii_uppercase, queries, strict=False):
        panel.with_target(replace(query, ref_id=ref_id))
    return panel.title(title).description(description).datasource(DATASOURCE)


def legend(*calcs: str) -> common.VizLegendOptions:
    below = common.VizLegendOptions().placement(modes.LegendPlacement.BOTTOM).show_legend(True)
    return below.display_mode(modes.LegendDisplayMode.LIST).calcs(list(calcs))


def tooltip(mode: modes.TooltipDisplayMode = modes.TooltipDisplayMode.SINGLE) -> common.VizTooltipOptions:
    return common.VizTooltipOptions().mode(mode).sort(modes.SortOrder.NONE)


def shown(pattern: str, calc: str = "last") -> common.ReduceDataOptions:
    """The columns that match, or with no pattern the numbers.

    Grafana's default, the last value that is not null, would hide that a value has become unknown.
    """
    return common.ReduceDataOptions().fields(pattern and f"/^({pattern})$/").calcs([calc]).values(False)


def tile(title: str, description: str, query: Query, columns: str) -> stat.Panel:
    return (
        described(stat.Panel(), title, description, query)
        .reduce_options(shown(columns))
        .no_value("Unknown")
        .color_scheme(styles.fixed(styles.PLAIN))
        .color_mode(modes.BigValueColorMode.VALUE)
        .graph_mode(modes.BigValueGraphMode.NONE)
        .text_mode(modes.BigValueTextMode.VALUE)
        .justify_mode(modes.BigValueJustifyMode.CENTER)
        .orientation(modes.VizOrientation.AUTO)
    )


def chart(title: str, description: str, unit: str, *queries: Query, step: str) -> timeseries.Panel:
    """`step` is that of the measurement. A line breaks where a ladder would count as silent."""
    return (
        described(timeseries.Panel(), title, description, *queries)
        .interval(step)
        .unit(unit)
        .no_value(NO_READINGS)
        .override_by_regexp("/.*/", _DASH_FOR_NULL)
        .color_scheme(styles.BY_SERIES)
        .span_nulls(int(Alerts().silent_min * MINUTE_MS))
        .show_points(modes.VisibilityMode.AUTO)
        .point_size(4)
        .line_width(2)
        .axis_soft_min(0)
        .legend(legend("max"))
        .tooltip(tooltip(modes.TooltipDisplayMode.MULTI))
    )


def against_the_line(panel: timeseries.Panel) -> timeseries.Panel:
    """For percentages of a design line."""
    dashed = common.GraphThresholdsStyleConfig().mode(modes.GraphThresholdsStyleMode.DASHED)
    return (
        panel.thresholds(styles.thresholds((100, styles.CRITICAL)))
        .thresholds_style(dashed)
        .axis_soft_max(110)
    )


def timeline(title: str, description: str, query: Query, words: list[ValueMapping]) -> statetimeline.Panel:
    return (
        described(statetimeline.Panel(), title, description, query)
        .interval("5m")
        .mappings(words)
        .no_value(NO_READINGS)
        .color_scheme(styles.fixed(styles.UNKNOWN))
        .show_value(modes.VisibilityMode.AUTO)
        .merge_values(True)
        .legend(legend())
        .tooltip(tooltip())
    )


def rows(
    title: str, description: str, query: Query, *, columns: list[str], highest: str, empty: str
) -> table.Panel:
    """A table of `columns`, in their order, with the row of the `highest` value first."""
    keep = DataTransformerConfig("filterFieldsByName", options={"include": {"names": columns}})
    order = DataTransformerConfig("organize", options={"indexByName": {c: i for i, c in enumerate(columns)}})
    return (
        described(table.Panel(), title, description, query)
        .transformations([keep, order])
        .sort_by([common.TableSortByFieldState().display_name(highest).desc(True)])
        .min_width(80)
        .no_value(empty)
        .override_by_regexp("/.*/", _DASH_FOR_NULL)
    )
