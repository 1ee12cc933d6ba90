"""The dashboard's four kinds of panel, on Grafana's foundation SDK."""

from typing import NamedTuple, TypeAlias

from grafana_foundation_sdk.builders import common, prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.builders.dashboard import FieldColor
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueGraphMode,
    DataSourceRef,
    LegendDisplayMode,
    LegendPlacement,
    StackingMode,
    VisibilityMode,
)
from grafana_foundation_sdk.models.dashboard import (
    DataTransformerConfig,
    DynamicConfigValue,
    FieldColorModeId,
)
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

Panel: TypeAlias = stat.Panel | statetimeline.Panel | table.Panel | timeseries.Panel

DATASOURCE = DataSourceRef(type_val="prometheus", uid="kitwatch-prometheus")


class Column(NamedTuple):
    title: str
    query: str
    unit: str


def query(expr: str, position: int = 0) -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(DATASOURCE).expr(expr).ref_id(chr(ord("A") + position))


def figure(title: str, expr: str, unit: str) -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .with_target(query(expr).instant())
        .unit(unit)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_mode(BigValueColorMode.NONE)
        .graph_mode(BigValueGraphMode.NONE)
        .span(4)
        .height(4)
    )


def chart(title: str, by_legend: dict[str, str], unit: str, *, stacked: bool = False) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(LegendDisplayMode.LIST)
    panel = timeseries.Panel().title(title).unit(unit).min(0).legend(legend.placement(LegendPlacement.BOTTOM))
    for position, (name, expr) in enumerate(by_legend.items()):
        panel.with_target(query(expr, position).range().legend_format(name))
    if stacked:
        panel.stacking(common.StackingConfig().mode(StackingMode.NORMAL)).fill_opacity(70)
    return panel.span(12).height(9)


def timeline(title: str, legend: str, expr: str) -> statetimeline.Panel:
    return (
        statetimeline.Panel()
        .title(title)
        .with_target(query(expr).range().legend_format(legend))
        .color_scheme(FieldColor().mode(FieldColorModeId.FIXED).fixed_color("orange"))
        .show_value(VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(False))
        .no_value("None")
        .span(12)
        .height(9)
    )


def ranking(title: str, *columns: Column) -> table.Panel:
    """A row for each label set, by the first column, largest first."""
    panel = table.Panel().title(title)
    for position, column in enumerate(columns):
        target = query(column.query, position).instant().format(PromQueryFormat.TABLE)
        looks = [DynamicConfigValue("displayName", column.title), DynamicConfigValue("unit", column.unit)]
        # Grafana tells the value columns apart by their queries only when there are several.
        field = f"Value #{target.build().ref_id}" if len(columns) > 1 else "Value"
        panel.with_target(target).override_by_name(field, looks)
    return (
        panel.with_transformation(DataTransformerConfig("merge", options={}))
        .with_transformation(DataTransformerConfig("organize", options={"excludeByName": {"Time": True}}))
        .sort_by([common.TableSortByFieldState().display_name(columns[0].title).desc(True)])
        .span(12)
        .height(9)
    )
