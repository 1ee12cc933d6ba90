"""The generated files. They are committed, so that a deployment needs no build step."""

import json
import re
from pathlib import Path
from typing import Any

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.generate.dashboard import dashboard
from deploy.generate.rules import for_grafana, for_prometheus
from kitwatch.reports.metrics.catalogue import CATALOGUE

ROOT = Path(__file__).parents[2]
_TABLE = re.compile(r"^\| Metric \| Type \|.*\n(\|.*\n)*", re.MULTILINE)


def generated() -> dict[Path, str]:
    manual = ROOT / "docs/metrics.md"
    return {
        ROOT / "deploy/grafana/dashboards/kitwatch.json": _json(dashboard().build()),
        ROOT / "deploy/grafana/provisioning/alerting/kitwatch.yml": _yaml(for_grafana()),
        ROOT / "deploy/prometheus/rules.yml": _yaml(for_prometheus()),
        manual: _TABLE.sub(lambda _: _metrics_table(), manual.read_text(encoding="utf-8")),
    }


def _json(model: Any) -> str:
    return JSONEncoder(sort_keys=True, indent=1, ensure_ascii=False).encode(model) + "\n"


def _yaml(model: Any) -> str:
    plain = json.loads(JSONEncoder().encode(model))
    text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, width=1000)
    return "# Made from deploy/generate/rules.py by `python -m deploy.generate`.\n" + text


def _metrics_table() -> str:
    rows = [
        f"| `{name}` | {kind} | {', '.join(labels)} | {meaning} |\n"
        for name, kind, labels, meaning in CATALOGUE
    ]
    return "| Metric | Type | Labels | Meaning |\n|---|---|---|---|\n" + "".join(rows)
