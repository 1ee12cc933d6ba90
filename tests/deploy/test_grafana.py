"""Grafana is not run here, so each known way to get its files wrong has a test."""

import json
import re

import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.generate.files import generated
from kitwatch.reports.metrics.catalogue import CATALOGUE
from tests.deploy.stack import DASHBOARD, GRAFANA_GROUP, PANELS, PROVISIONING, ROOT, RULES, SERVICES, load

pytestmark = pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")

(DATASOURCE,) = load(PROVISIONING / "datasources/prometheus.yml")["datasources"]
each_rule = pytest.mark.parametrize("rule", GRAFANA_GROUP["rules"], ids=lambda rule: rule["uid"])


def test_the_generated_files_are_current():
    stale = [path.name for path, text in generated().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run python -m deploy.generate"


def test_provisioning_holds_only_yaml_files_of_version_1_directly_in_their_folders():
    files = [path for path in PROVISIONING.rglob("*") if path.is_file()]
    assert sorted(path.parent for path in files) == [
        PROVISIONING / folder for folder in ("alerting", "dashboards", "datasources")
    ]
    assert all(path.suffix == ".yml" and load(path)["apiVersion"] == 1 for path in files)


def test_everything_uses_the_provisioned_datasource_by_its_fixed_uid():
    port = SERVICES["prometheus"]["ports"][0].split(":")[-1]
    assert {
        "type": "prometheus",
        "access": "proxy",
        "url": f"http://prometheus:{port}",
    }.items() <= DATASOURCE.items()
    assert DATASOURCE["name"]
    assert "$" not in json.dumps(DATASOURCE)
    scraped_every = load("deploy/prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert DATASOURCE["jsonData"]["timeInterval"] == scraped_every
    targets = [target for panel in PANELS.values() for target in panel["targets"]]
    users = [*PANELS.values(), *targets, *DASHBOARD["templating"]["list"]]
    assert {user["datasource"]["uid"] for user in users} == {DATASOURCE["uid"]}


def test_the_provider_reads_the_folder_that_is_mounted():
    (provider,) = load(PROVISIONING / "dashboards/kitwatch.yml")["providers"]
    assert (provider["name"], provider["type"]) == ("kitwatch", "file")
    grafana, folder = SERVICES["grafana"], provider["options"]["path"]
    assert f"./deploy/grafana/dashboards:{folder}:ro" in grafana["volumes"]
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert (ROOT / home.replace(folder, "deploy/grafana/dashboards")).is_file()


def test_the_datasource_plugin_does_not_update_itself():
    assert SERVICES["grafana"]["environment"]["GF_PLUGINS_PREINSTALL_AUTO_UPDATE"] == "false"


def test_the_dashboard_has_a_uid_no_id_and_no_variable_that_nothing_fills_in():
    assert DASHBOARD["uid"] == "kitwatch"
    assert "id" not in DASHBOARD
    declared = {variable["name"] for variable in DASHBOARD["templating"]["list"]}
    used = set(re.findall(r"\$(\$|\{?\w+)", json.dumps(DASHBOARD)))
    assert used == declared | {"__all", "__rate_interval"}


def test_the_sdk_reads_the_dashboard_back_unchanged():
    register_default_plugins()
    assert json.loads(JSONEncoder().encode(Dashboard.from_json(DASHBOARD))) == DASHBOARD


def test_panels_have_ids_of_their_own_and_do_not_overlap():
    panels = DASHBOARD["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in panels)
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(set(cells)) == len(cells)
    assert max(cells)[0] == 23


def test_queries_name_only_metrics_and_labels_of_the_catalogue():
    labels = {metric.name: {*metric.labels, "job", "instance"} for metric in CATALOGUE}
    queries = [
        *(target["expr"] for panel in PANELS.values() for target in panel["targets"]),
        *(variable["query"] for variable in DASHBOARD["templating"]["list"]),
        *(rule["expr"] for rule in RULES),
    ]
    for query in queries:
        selectors = re.findall(r"(kitwatch_\w+)(\{.*?\})?", query)
        assert selectors
        for name, matchers in selectors:
            assert set(re.findall(r"(\w+)(?:=|!=|=~)\"", matchers)) <= labels[name.removesuffix("_bucket")]


def test_the_group_of_rules_is_whole_and_runs_at_a_multiple_of_ten_seconds():
    assert set(GRAFANA_GROUP) == {"name", "folder", "interval", "rules"}
    assert re.fullmatch(r"\d+0s", GRAFANA_GROUP["interval"])


def test_grafana_and_prometheus_have_the_same_rules():
    in_grafana = [
        (r["uid"], r["data"][0]["model"]["expr"], r["for"], r["labels"]) for r in GRAFANA_GROUP["rules"]
    ]
    assert in_grafana == [(rule["alert"], rule["expr"], rule["for"], rule["labels"]) for rule in RULES]
    assert len({rule["alert"] for rule in RULES}) == len(RULES)


@each_rule
def test_a_rule_has_no_key_that_grafana_would_silently_ignore(rule):
    required = {"uid", "title", "condition", "data", "for"}
    assert set(rule) == required | {"noDataState", "execErrState", "labels", "annotations"}
    assert re.fullmatch(r"[A-Za-z0-9_-]{1,40}", rule["uid"])
    assert rule["execErrState"] in ("Alerting", "Error", "OK")


@each_rule
def test_a_rule_is_one_threshold_on_an_instant_query_with_a_time_range(rule):
    query, threshold = rule["data"]
    assert all(node["model"]["refId"] == node["refId"] for node in rule["data"])
    assert query["datasourceUid"] == DATASOURCE["uid"]
    assert query["relativeTimeRange"]["from"] > query["relativeTimeRange"]["to"] == 0
    assert (query["model"]["instant"], query["model"]["range"]) == (True, False)
    assert (threshold["refId"], threshold["datasourceUid"]) == (rule["condition"], "__expr__")
    assert (threshold["model"]["type"], threshold["model"]["expression"]) == ("threshold", query["refId"])
    assert threshold["model"]["conditions"] == [{"evaluator": {"type": "gt", "params": [0]}}]


def test_no_data_is_well_and_a_dead_exporter_has_a_rule_of_its_own():
    assert {rule["noDataState"] for rule in GRAFANA_GROUP["rules"]} == {"OK"}
    assert any(rule["expr"].startswith("absent(kitwatch_records_total") for rule in RULES)


@each_rule
def test_dollars_stand_only_where_grafana_leaves_them_alone(rule):
    assert "$" not in json.dumps([rule["title"], rule["labels"], rule["data"]])
    assert set(re.findall(r"\$\$|\$values\.\w+|\$\w+", json.dumps(rule["annotations"]))) <= {
        "$labels",
        "$values.A",
    }


@each_rule
def test_a_rule_links_to_a_panel_that_exists(rule):
    assert rule["annotations"]["__dashboardUid__"] == DASHBOARD["uid"]
    assert rule["annotations"]["__panelId__"] in [str(panel["id"]) for panel in PANELS.values()]
