"""Grafana's one alert rule, for what the collector cannot report itself: that it has stopped."""

from grafana_foundation_sdk.builders import expr
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery

from dashboards.queries import DATASOURCE, Query

_SILENT_MIN = 5
_REMEMBERED_DAYS = 30
_EXPRESSION_UID = "__expr__"

# Grafana resolves the alert of a series that vanishes. So the query reaches far back and fills with zeros,
# and a stopped site stays in the answer beside those that run. The last interval ends now.
_HEARTBEATS = (
    f'SELECT count("ladders") FROM "collector" WHERE time >= now() - {_REMEMBERED_DAYS}d AND time < now() '
    f'GROUP BY time({_SILENT_MIN}m, now()), "site" fill(0)'
)


def alert_rules() -> dict[str, object]:
    """In the shape of a provisioning file. The SDK's own rule has the shape of the HTTP API."""
    latest = expr.TypeReduce().ref_id("B").expression("A").reducer("last")
    silent = expr.TypeMath().ref_id("C").expression("$B < 1")
    rule = {
        "uid": "silowatch-collector-stopped",
        "title": "The silowatch collector has stopped",
        "condition": "C",
        "data": [
            _step("A", DATASOURCE.uid, Query(_HEARTBEATS, "time_series", "$tag_site")),
            _step("B", _EXPRESSION_UID, latest),
            _step("C", _EXPRESSION_UID, silent),
        ],
        "for": "2m",
        "noDataState": "Alerting",
        "execErrState": "Alerting",
        "annotations": {
            "summary": "No word from the collector{{ with .Labels.site }} at {{ . }}{{ end }} for over "
            f"{_SILENT_MIN} minutes: an overloaded wall may go unreported.",
            "description": "The collector has stopped, or InfluxDB is out of reach. Run `silowatch doctor`.",
        },
    }
    group = {"orgId": 1, "name": "silowatch", "folder": "silowatch", "interval": "1m", "rules": [rule]}
    return {"apiVersion": 1, "groups": [group]}


def _step(ref_id: str, datasource_uid: str | None, model: Builder[Dataquery]) -> dict[str, object]:
    span_s = {"from": _REMEMBERED_DAYS * 86400, "to": 0}
    return {
        "refId": ref_id,
        "datasourceUid": datasource_uid,
        "relativeTimeRange": span_s,
        "model": model.build(),
    }
