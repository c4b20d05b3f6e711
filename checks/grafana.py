"""Asks a Prometheus API what Grafana would ask it for the dashboards in deploy/."""

import json
import re
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass

from gateway import CHECKS

FOLDER = CHECKS.parent / "deploy/grafana"


def dashboard(name):
    return json.loads((FOLDER / f"dashboards/{name}.json").read_text())


def targets(name):
    """Each query, with its panel."""
    return [(panel, target) for panel in dashboard(name)["panels"] for target in panel["targets"]]


@dataclass
class Source:
    """A data source, seen through a time range of `seconds` in steps of `step`."""

    url: str
    seconds: int
    step: int

    def ask(self, path, **parameters):
        url = f"{self.url}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with urllib.request.urlopen(url, timeout=120) as response:
                return json.load(response)["data"]
        except urllib.error.HTTPError as error:
            if error.code == 503:
                raise
            raise AssertionError(f"{parameters} was refused: {error.read().decode()}") from None

    def fill(self, text, variables):
        values = {"__range": f"{self.seconds}s", "__rate_interval": f"{max(240, self.step + 60)}s", **variables}
        return re.sub(r"\$(\w+)", lambda name: values[name[1]], text)

    def series(self, target, end, **variables):
        query = self.fill(target["expr"], variables)
        if target.get("instant"):
            return self.ask("query", query=query, time=end)["result"]
        return self.ask("query_range", query=query, start=end - self.seconds, end=end, step=self.step)["result"]

    def options(self, variable, **variables):
        selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        return self.ask(f"label/{label}/values", **{"match[]": self.fill(selector, variables)})
