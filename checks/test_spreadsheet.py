"""openpyxl reads the history's Excel export."""

import csv
import json
from datetime import datetime
from io import BytesIO

import openpyxl
import pytest

from gateway import wait_for


def rows_and_readings(gateway, query):
    """The same stretch of history from the workbook and from JSON."""
    wait_for("three readings", lambda: sum(bool(row["voltage_v"]) for row in gateway.api(f"history?{query}")) >= 3)
    readings = gateway.api(f"history?{query}")
    workbook = openpyxl.load_workbook(BytesIO(gateway.get(f"api/v1/history?format=xlsx&{query}")))
    header, *rows = workbook.active.values
    assert len(rows) >= len(readings)
    return [(dict(zip(header, row, strict=True)), reading) for row, reading in zip(rows, readings, strict=False)]


def test_the_workbook_has_the_banks_and_a_packs_readings_as_dates_and_numbers(demo):
    gateway = demo("--scenario", "steady", "--packs", "2")

    wait_for("a settled bank", lambda: any(row["charge_voltage_limit_v"] == 14 for row in gateway.api("history")), 90)
    bank = rows_and_readings(gateway, "step=1")
    for row, reading in bank:
        assert row["time"] == datetime.fromisoformat(reading["time"]).replace(tzinfo=None, microsecond=0)
        for name in ("voltage_v", "current_a", "soc_percent", "charge_current_limit_a"):
            assert row[name] == reading[name]
        assert row["charge_current_limit_reason"] == reading["reasons"]["charge_current_limit_a"]["text"]
    latest, _ = bank[-1]
    assert (latest["packs_online"], latest["charge_voltage_limit_v"]) == (2, 14)
    assert latest["voltage_v"] == pytest.approx(13.15, abs=0.15)

    latest, reading = rows_and_readings(gateway, "step=1&pack=rack-2")[-1]
    assert [latest[f"cell_{cell}_v"] for cell in (1, 2, 3, 4)] == reading["cell_voltages_v"]
    assert latest["cell_1_v"] == pytest.approx(3.29, abs=0.04)
    assert latest["charge_enabled"] is True


def test_weeks_of_history_come_whole_with_their_extremes(demo):
    gateway = demo("--scenario", "steady", "--packs", "2", "--past-days", "14")
    query = "pack=rack-1&from=2020-01-01T00:00:00Z"
    rows = rows_and_readings(gateway, query + "&step=1h")
    assert len(rows) >= 14 * 24
    for row, reading in rows[:-1]:
        assert row["cell_3_v_max"] == reading["cell_voltages_v_max"][2]
        assert row["current_a_min"] == reading["current_a_min"] <= row["current_a"] <= row["current_a_max"]


@pytest.mark.parametrize("name", ["<script>", "=1+1"])
def test_a_packs_name_stays_text(name, start, run):
    sim = json.loads(start("sim", "--json", "--scenario", "steady", "--packs", "1").stdout.readline())
    gateway = run(f"""
        bank = {{ topology = "parallel", chemistry = "lfp" }}
        bus = [{{ name = "{name}", port = "{sim["port"]}", protocol = "emu", addresses = [1] }}]
        history = {{ interval_s = 1 }}""")
    column = "discharge_current_limit_reason"
    row, _ = rows_and_readings(gateway, "")[-1]
    assert row[column].startswith(f"{name}-1 ")

    sheet = openpyxl.load_workbook(BytesIO(gateway.get("api/v1/history?format=xlsx"))).active
    assert all(cell.data_type != "f" for cells in sheet for cell in cells)
    *_, last = csv.DictReader(gateway.get("api/v1/history?format=csv").decode().splitlines())
    assert last[column].startswith({"<script>": "<script>-1 ", "=1+1": "'=1+1-1 "}[name])
