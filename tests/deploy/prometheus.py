"""A real Prometheus on loopback, with the shipped rules. Their minutes are quickened to seconds."""

import http.client
import json
import re
import subprocess
from urllib.parse import urlencode, urlsplit

import yaml

from tests.deploy.stack import DASHBOARD, PANELS, ROOT, SERVICES, load
from tests.tools import require
from tests.waiting import free_port, wait_for

_ALL_LINES = DASHBOARD["templating"]["list"][1]["allValue"]


def compose_text(text):
    """What Compose makes of a value when no variable is set."""
    return re.sub(r"\$\$|\$\{\w+:-([^}]*)\}", lambda found: "$" if found[1] is None else found[1], text)


def quickened(text):
    return re.sub(r"\b(\d+)m\b", r"\1s", text)


class Prometheus:
    """Started with the compose file's command. Its data is in `folder / "data"`."""

    def __init__(self, folder, urls=()):
        self._folder, self._port = folder, free_port()
        config = load("deploy/prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        (job,) = config["scrape_configs"]
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": [urlsplit(url).netloc for url in urls]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        (folder / "rules.yml").write_bytes(
            quickened((ROOT / "deploy/prometheus/rules.yml").read_text("utf-8")).encode()
        )

    def __enter__(self):
        flags = [
            compose_text(flag).replace("=/prometheus", "=data").replace("=/etc/prometheus/", "=")
            for flag in SERVICES["prometheus"]["command"]
        ]
        command = [require("prometheus"), *flags, f"--web.listen-address=127.0.0.1:{self._port}"]
        self._process = subprocess.Popen([*command, "--log.level=warn"], cwd=self._folder)
        try:
            wait_for(self._is_ready, "Prometheus to start")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def api(self, path, **parameters):
        status, body = self._get(f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)["data"]

    def query(self, expr, **when):
        """Pairs of labels and value."""
        rows = self.api("query", query=expr, **when)["result"]
        return [(row["metric"], float(row["value"][1])) for row in rows]

    def panel(self, title, target=0, *, by=None, line=_ALL_LINES, **when):
        """What a panel shows: one value, or with `by` a dict by that label."""
        rows = self.query(panel_query(PANELS[title]["targets"][target], line), **when)
        if by:
            return {labels[by]: value for labels, value in rows}
        assert len(rows) <= 1
        return rows[0][1] if rows else None

    def alerts(self, name):
        """Those that fire."""
        alerts = self.api("alerts")["alerts"]
        return [each for each in alerts if (each["labels"]["alertname"], each["state"]) == (name, "firing")]

    def _is_ready(self):
        assert self._process.poll() is None
        try:
            return self._get("/-/ready")[0] == 200
        except OSError:
            return False

    def _get(self, path):
        server = http.client.HTTPConnection("127.0.0.1", self._port, timeout=60)
        try:
            server.request("GET", path)
            answer = server.getresponse()
            return answer.status, answer.read()
        finally:
            server.close()


def panel_query(target, line=_ALL_LINES):
    """With the variables filled in, as Grafana would."""
    return target["expr"].replace("$job", "kitwatch").replace("$line", line).replace("$__rate_interval", "1m")
