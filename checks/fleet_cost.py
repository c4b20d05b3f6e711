"""What a fleet costs in VictoriaMetrics. docs/benchmarks.md has the method and the figures."""

import argparse
import json
import os
import random
import re
import statistics
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import grafana
from fleet_day import MINUTES, day
from gateway import BINARY, Gateway, free_address, program, wait_for
from installed import running

SITE = ["--json", "--scenario", "days", "--packs", "8", "--cells", "16"]
# Each series is compressed alone, so sites that share a day cost what others would.
DIFFERENT_DAYS = 10
LIVE_MINUTES = 5


def real_series():
    with running(BINARY, "demo", "--listen", "127.0.0.1:0", *SITE) as demo:
        gateway = Gateway(json.loads(demo.stdout.readline())["url"])
        wait_for("every cell", lambda: gateway.get("metrics").count(b"cell_voltage_volts{") == 8 * 16, 60)
        wait_for("the limits", lambda: gateway.api("bank")["charge_current_limit_a"], 60)
        lines = re.findall(r"^(\w+)(\S*) (\S+)$", gateway.get("metrics").decode(), re.MULTILINE)
    return [(name, dict(re.findall(r'(\w+)="([^"]+)"', labels)), float(value)) for name, labels, value in lines]


class Store(grafana.Source):
    def send(self, path, body=None):
        with urllib.request.urlopen(f"{self.url}/{path}", body, timeout=600) as response:
            return response.read().decode()

    def own(self, pattern):
        """The sum of its own metrics that match. It makes them anew once a second."""
        time.sleep(1.1)
        found = re.findall(rf"^{pattern} (\S+)$", self.send("metrics"), re.MULTILINE)
        assert found, f"VictoriaMetrics has no {pattern}"
        return sum(map(float, found))

    def processor_seconds(self):
        return self.own("process_cpu_seconds_total")

    def settle(self):
        self.send("internal/force_flush")
        self.send("internal/force_merge")
        wait_for("the merge", lambda: self.own("vm_active_force_merges") == 0, 900)


@contextmanager
def victoria(folder):
    address = free_address()
    options = [f"-httpListenAddr={address}", f"-storageDataPath={folder}", "-loggerLevel=ERROR", "-search.disableCache"]
    with running(program("victoria-metrics"), *options):
        store = Store(f"http://{address}", seconds=MINUTES * 60, step=120)
        wait_for("VictoriaMetrics", lambda: store.send("health"), 120)
        yield store


def import_a_day(store, series, days, sites, end):
    for site in range(sites):
        # Each site keeps its own second of the minute, and its timer is a little off each time.
        last = end * 1000 - random.randrange(60_000)
        times = json.dumps([last - 60_000 * ago - random.randrange(10) for ago in reversed(range(MINUTES))])
        labels = ({"__name__": name, **labels, "job": "packgate", "site": f"site-{site}"} for name, labels, _ in series)
        lines = (
            f'{{"metric":{json.dumps(metric)},"values":{values},"timestamps":{times}}}\n'
            for metric, values in zip(labels, days[site % len(days)], strict=True)
        )
        store.send("api/v1/import", "".join(lines).encode())


def push_a_minute(store, series, sites, at):
    def line(name, labels, value):
        pairs = ",".join(f'{key}="{text}"' for key, text in {**labels, "job": "packgate"}.items())
        return f"{name}{{{pairs}}} {value} {at * 1000}\n"

    body = "".join(line(*one) for one in series).encode()
    for site in range(sites):
        store.send(f"api/v1/import/prometheus?extra_label=site=site-{site}", body)


def time_dashboard(store, name, end):
    """Each panel's time: the sum of its queries' medians."""
    panels = {}
    for panel, target in grafana.targets(name):
        took = []
        for _ in range(5):
            started = time.perf_counter()
            found = store.series(target, end, site="site-0", pack=".*")
            took.append(time.perf_counter() - started)
        # These sites are healthy, and no rules run.
        assert found or panel["title"] in ("Alerts", "Findings", "Problems"), target["expr"]
        title = f"{panel['title']} ({panel['type']})"
        panels[title] = panels.get(title, 0) + statistics.median(took) * 1000
    return panels


def measure(series, days, sites, folder):
    end = int(time.time()) - 60 * (LIVE_MINUTES + 1)
    with victoria(folder) as store:
        import_a_day(store, series, days, sites, end)
        store.settle()
        samples = store.own(r'vm_rows\{type="storage/\w+"\}')
        assert samples == sites * len(series) * MINUTES, "samples were lost"
        data, index = (store.own(rf'vm_data_size_bytes\{{type="{kind}.*"\}}') for kind in ("storage", "indexdb"))
        figures = {
            "series": store.ask("series/count")[0],
            "samples a day, millions": samples / 1e6,
            "samples on disk, kB a day for each site": data / sites / 1e3,
            "index on disk, kB for each site": index / sites / 1e3,
            "bytes for each sample": data / samples,
        }
    # Anew, so that the memory is not that of the bulk import.
    with victoria(folder) as store:
        push_a_minute(store, series, sites, end + 60)
        before = store.processor_seconds()
        for minute in range(2, LIVE_MINUTES + 1):
            push_a_minute(store, series, sites, end + 60 * minute)
        store.send("internal/force_flush")
        figures["processor seconds for a minute's pushes"] = (store.processor_seconds() - before) / (LIVE_MINUTES - 1)
        figures["memory while receiving, MB"] = store.own("process_resident_memory_bytes") / 1e6
        fleet, site = (time_dashboard(store, name, end + 60 * LIVE_MINUTES) for name in ("fleet", "site"))
        figures["peak memory with the dashboards, MB"] = store.own("process_resident_memory_peak_bytes") / 1e6
    figures |= {"site dashboard, ms": sum(site.values()), "fleet dashboard, ms": sum(fleet.values())}
    return figures | {f"of that, {title}": took for title, took in fleet.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, nargs=2, default=[100, 1000], metavar=("FEW", "MANY"))
    sizes = parser.parse_args().sites
    random.seed(1)
    series = real_series()
    days = [[json.dumps(values) for values in day(series, seed)] for seed in range(DIFFERENT_DAYS)]
    with tempfile.TemporaryDirectory() as folder:
        few, many = (measure(series, days, sites, Path(folder, str(run))) for run, sites in enumerate(sizes))
    print(f"| | {sizes[0]} sites | {sizes[1]} sites | ratio |\n|---|--:|--:|--:|")
    for name in few:
        print(f"| {name} | {few[name]:,.2f} | {many[name]:,.2f} | {many[name] / few[name]:.1f} |")
    print(f"\nThe machine's load was {os.getloadavg()[0]:.1f}.")


if __name__ == "__main__":
    main()
