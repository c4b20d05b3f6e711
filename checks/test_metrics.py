"""Prometheus's own linter reads /metrics."""

import subprocess

import pytest

from gateway import program, wait_for


def checked_samples(gateway):
    """Each series and its value, once promtool has found nothing to say."""
    text = gateway.get("metrics").decode()
    lint = subprocess.run([program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert (lint.returncode, lint.stdout + lint.stderr) == (0, "")
    lines = (line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))
    return {series: float(value) for series, value in lines}


def test_a_bank_with_alarms_is_clean_and_false_readings_are_left_out(demo):
    gateway = demo("--scenario", "false-readings")
    wait_for("a false cell", lambda: None in (gateway.api("packs/rack-2")["cell_voltages_v"] or []), seconds=60)
    wait_for("its charge to be left out", lambda: gateway.api("bank")["soc_percent"] < 47)
    samples = checked_samples(gateway)

    assert all(series.startswith("packgate_") for series in samples)
    assert samples["packgate_bank_packs_online"] == 4
    # All four hold 60 %, and one of them has tripped.
    assert samples["packgate_bank_soc_ratio"] == pytest.approx(0.45, abs=0.02)
    assert samples['packgate_pack_rated_coulombs{pack="rack-1"}'] == 100 * 3600
    for pack in ("rack-1", "rack-2"):
        alarms = gateway.api(f"packs/{pack}")["alarms"]
        assert any(samples.get(f'packgate_pack_alarm{{alarm="{alarm}",pack="{pack}"}}') == 1 for alarm in alarms)
    cells = {series: volts for series, volts in samples.items() if series.startswith("packgate_cell_voltage_volts")}
    assert len(cells) == 15
    assert 'packgate_cell_voltage_volts{cell="3",pack="rack-2"}' not in cells
    assert all(3.2 < volts < 3.45 for volts in cells.values())


def test_a_silent_bank_is_clean_and_has_no_readings(demo):
    gateway = demo("--scenario", "wrong-baud")
    wait_for("a problem", lambda: gateway.api("status")["problems"])
    samples = checked_samples(gateway)

    assert samples["packgate_bank_packs_online"] == 0
    assert samples['packgate_pack_online{pack="rack-1"}'] == 0
    assert "packgate_bank_voltage_volts" not in samples
