"""The deployment files, as committed."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
PROVISIONING = ROOT / "deploy/grafana/provisioning"


def load(path):
    return yaml.safe_load((ROOT / path).read_text(encoding="utf-8"))


COMPOSE = load("docker-compose.yml")
SERVICES = COMPOSE["services"]
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/kitwatch.json").read_text(encoding="utf-8"))
PANELS = {panel["title"]: panel for panel in DASHBOARD["panels"] if panel["type"] != "row"}
(GRAFANA_GROUP,) = load(PROVISIONING / "alerting/kitwatch.yml")["groups"]
RULES = load("deploy/prometheus/rules.yml")["groups"][0]["rules"]
