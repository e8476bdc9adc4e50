import itertools
import json
import os
import re
import subprocess
from urllib.parse import urlencode
from urllib.request import urlopen

import jsonschema
import pytest
import yaml
from conftest import BINARY, ROOT, eventually, free_address

DEPLOY = ROOT / "deploy"
DASHBOARDS = [json.loads((DEPLOY / f"grafana/dashboards/{name}.json").read_text()) for name in ("risk", "health")]
each_dashboard = pytest.mark.parametrize("dashboard", DASHBOARDS, ids=lambda dashboard: dashboard["title"])


@pytest.mark.shared_data
@each_dashboard
def test_a_dashboard_fits_grafanas_schemas(dashboard, shared):
    def validate(value, name, definition):
        schema = json.loads((shared / f"data/grafana-schemas/{name}.jsonschema.json").read_text())
        jsonschema.validate(value, {**schema, "$ref": f"#/definitions/{definition}"})

    validate(dashboard, "dashboard", "Dashboard")
    for panel in dashboard["panels"]:
        validate(panel, "dashboard", "Panel")
        validate(panel["options"], panel["type"], "Options")
        if "custom" in panel["fieldConfig"]["defaults"]:
            validate(panel["fieldConfig"]["defaults"]["custom"], panel["type"], "FieldConfig")
        for target in panel["targets"]:
            validate(target, "prometheus", "Dataquery")


@each_dashboard
def test_no_panels_overlap_or_leave_the_grid(dashboard):
    cells = []
    for panel in dashboard["panels"]:
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        cells += itertools.product(range(x, x + width), range(y, y + height))
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) < 24


def test_every_query_has_data_in_a_prometheus_that_scrapes_the_demo(start, tmp_path):
    demo, prometheus, broker = free_address(), free_address(), free_address()
    start("nats-server", "-js", "-a", "127.0.0.1", "-p", broker.split(":")[1])
    start(BINARY, "demo", "--listen", demo, "--day-length", "10s", "--nats", f"nats://{broker}")
    (tmp_path / "token").write_text("demo")
    (tmp_path / "alerts.yml").write_text((DEPLOY / "prometheus/alerts.yml").read_text())
    config = (DEPLOY / "prometheus/prometheus.yml").read_text()
    config = config.replace("tickrisk:7470", demo).replace("/run/secrets/tickrisk_token", "token")
    (tmp_path / "prometheus.yml").write_text(config)
    start(
        "prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={prometheus}"
    )

    def has_data(query):
        values = {"book": "demo", "portfolio": "long-only", "level": "0.99", "tag": "sector", "__rate_interval": "1m"}
        query = re.sub(r"\$(\w+)", lambda name: values[name[1]], query)
        # Neither a variable's wrapper nor a panel's fallback may stand in for data.
        query = re.sub(r"label_values\((.*), \w+\)", r"\1", query).split(" or vector")[0]
        with urlopen(f"http://{prometheus}/api/v1/query?{urlencode({'query': query})}") as answer:
            return json.load(answer)["data"]["result"]

    for dashboard in DASHBOARDS:
        queries = [variable["query"] for variable in dashboard["templating"]["list"] if variable["type"] == "query"]
        queries += [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
        for query in queries + [annotation["expr"] for annotation in dashboard["annotations"]["list"]]:
            eventually(lambda query=query: has_data(query), query)
    for metric in re.findall(r"tickrisk_\w+", (tmp_path / "alerts.yml").read_text()):
        assert has_data(metric), metric

    with urlopen(f"http://{demo}/metrics") as metrics:
        lint = subprocess.run(["promtool", "check", "metrics"], input=metrics.read(), capture_output=True)
    assert (lint.returncode, lint.stderr) == (0, b"")


def test_each_alert_fires_and_clears_and_is_in_the_runbook():
    subprocess.run(["promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml"], check=True)
    for rule in yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]:
        # Before it fires, while it does, and after.
        assert (DEPLOY / "prometheus/alerts.test.yml").read_text().count(rule["alert"]) >= 3
        assert rule["alert"] in (ROOT / "docs/monitoring.md").read_text()


def test_compose_binds_only_loopback_and_mounts_what_exists():
    for service in yaml.safe_load((DEPLOY / "compose.yml").read_text())["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        assert all((DEPLOY / volume.split(":")[0]).is_dir() for volume in service.get("volumes", []))


@pytest.mark.parametrize("name", ["crypto", "us-equities", "global/tickrisk"])
def test_an_example_configuration_is_valid(name):
    environment = {**os.environ, "APCA_API_KEY_ID": "key", "APCA_API_SECRET_KEY": "secret"}
    check = subprocess.run([BINARY, "check", "--config", DEPLOY / f"examples/{name}.toml"], env=environment)
    assert check.returncode == 0
