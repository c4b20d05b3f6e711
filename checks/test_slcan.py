"""python-can stands where the inverter would, at the far end of an SLCAN adapter."""

import json
import os
import select
import threading
import time
import tty
from itertools import pairwise
from statistics import median

import can
import pytest

from gateway import wait_for
from inverter_frames import HEARTBEAT, LIMITS, SIM_OPTIONS, assert_tells_the_bank, site


@pytest.fixture
def null_modem():
    """The paths of two serial ports that are wired to each other."""
    (left, left_port), (right, right_port) = os.openpty(), os.openpty()
    tty.setraw(left_port)
    tty.setraw(right_port)
    unplugged = threading.Event()

    def carry():
        while not unplugged.is_set():
            for end in select.select([left, right], [], [], 0.1)[0]:
                os.write(right if end == left else left, os.read(end, 4096))

    wire = threading.Thread(target=carry, daemon=True)
    wire.start()
    yield os.ttyname(left_port), os.ttyname(right_port)
    unplugged.set()
    wire.join(timeout=5)
    for descriptor in (left, left_port, right, right_port):
        os.close(descriptor)


def receive(bus, seconds):
    deadline = time.monotonic() + seconds
    messages = []
    while (left := deadline - time.monotonic()) > 0:
        if message := bus.recv(left):
            messages.append(message)
    return messages


@pytest.mark.parametrize("protocol", ["pylontech", "victron"])
def test_python_can_hears_the_bank_once_a_second_and_is_heard(protocol, null_modem, start, run):
    ours, theirs = null_modem
    sim = json.loads(start("sim", "--json", *SIM_OPTIONS).stdout.readline())
    with can.Bus(interface="slcan", channel=ours, bitrate=500_000, sleep_after_open=0) as bus:
        # The simulator's own inverter draws the load.
        gateway = run(site(sim["port"], {f"slcan:{theirs}": protocol, f"slcan:{sim['slcan']}": "pylontech"}))
        wait_for("the load", lambda: (gateway.api("bank")["current_a"] or 0) < -37)
        receive(bus, seconds=3)
        messages = receive(bus, seconds=5)

        assert not any(message.is_extended_id or message.is_remote_frame for message in messages)
        assert_tells_the_bank(protocol, {message.arbitration_id: bytes(message.data) for message in messages})
        limits_at = [message.timestamp for message in messages if message.arbitration_id == LIMITS]
        assert median(later - earlier for earlier, later in pairwise(limits_at)) == pytest.approx(1, abs=0.15)

        def heard_age():
            return gateway.api("links")["inverters"][0]["heard_age_s"]

        assert heard_age() is None
        bus.send(can.Message(arbitration_id=HEARTBEAT, is_extended_id=False, data=bytes(8)))
        wait_for("the heartbeat to be heard", lambda: heard_age() is not None, seconds=5)
