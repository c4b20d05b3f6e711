"""candump hears one run of packgate through a real kernel, while `init` does to can0 what happens on sites."""

import json
import re
from itertools import takewhile

import pytest

import guest
from inverter_frames import LIMITS, MAKER, SIM_OPTIONS, assert_tells_the_bank, site


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    files = {
        # The simulator's own inverter draws the load.
        "site.toml": site("/tmp/rs485", {"can:can0": "pylontech", "slcan:/tmp/slcan": "pylontech"}),
        "sim-options": " ".join(SIM_OPTIONS),
    }
    shown = guest.boot(tmp_path_factory.mktemp("guest"), files)
    # pytest shows this when a test fails.
    print(shown)
    return shown


def reported(console, stage, kind):
    lines = re.findall(rf"@{stage} {kind} (.+)", console)
    assert lines, f"the guest reported no {kind} at the stage {stage}"
    return lines


def status_at(console, stage):
    status = json.loads(reported(console, stage, "status")[0])
    return status, status["links"]["inverters"][0]


@pytest.mark.parametrize(
    ("stage", "advice"),
    [
        ("absent", "there is no CAN interface can0"),
        ("down", "can0 is down: bring it up"),
        ("unacknowledged", "nothing acknowledges the frames on can0"),
        ("unplugged", "there is no CAN interface can0"),
    ],
)
def test_trouble_is_told_while_the_packs_are_still_polled(console, stage, advice):
    status, link = status_at(console, stage)
    assert not link["up"]
    assert advice in link["trouble"]
    assert any(advice in problem["message"] for problem in status["problems"] if problem["link"] == "can:can0")
    assert status["bank"]["packs_online"] == 4


@pytest.mark.parametrize("stage", ["appeared", "up_again", "acknowledged", "replugged"])
def test_true_frames_reach_candump_once_the_trouble_ends(console, stage):
    frames = (line.split()[-1].split("#") for line in reported(console, stage, "frame"))
    assert_tells_the_bank("pylontech", {int(identifier, 16): bytes.fromhex(data) for identifier, data in frames})
    _, link = status_at(console, stage)
    assert (link["up"], link["trouble"]) == (True, None)


def test_the_inverters_heartbeat_is_heard(console):
    assert status_at(console, "appeared")[1]["heard_age_s"] is None
    assert status_at(console, "answered")[1]["heard_age_s"] < 10
    assert status_at(console, "answered_again")[1]["heard"]


def test_no_old_limits_wait_for_an_inverter_that_was_off(console):
    identifiers = [int(line.split()[-1].split("#")[0], 16) for line in reported(console, "returned", "frame")]
    waited = list(takewhile(MAKER.__eq__, identifiers))
    assert len(waited) >= 2, identifiers
    assert LIMITS in identifiers
