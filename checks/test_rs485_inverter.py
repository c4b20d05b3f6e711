"""An inverter on RS485, whose frames python-pylontech builds and verifies."""

import json
import os
import select
import struct
import tty

import pytest
from pylontech import Pylontech

from gateway import wait_for
from inverter_frames import SIM_OPTIONS, assert_cells, assert_measured, site


@pytest.fixture
def line():
    """Our end of a serial line, and the path of the other."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    yield ours, os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def ask(end, address, command, info=b""):
    # The library's framing, without the port that its constructor opens.
    client = Pylontech.__new__(Pylontech)
    os.write(end, client._encode_cmd(address, command, info))
    reply = b""
    while not reply.endswith(b"\r"):
        assert select.select([end], [], [], 5)[0], f"no reply to {command:02X}"
        reply += os.read(end, 512)
    frame = client._decode_frame(client._decode_hw_frame(reply))
    assert (frame.adr[0], frame.cid2[0]) == (address, 0)
    return frame.info


@pytest.mark.parametrize("address", [0x02, 0x12])
def test_an_inverter_that_asks_is_told_the_bank(address, line, start, run):
    ours, theirs = line
    sim = json.loads(start("sim", "--json", *SIM_OPTIONS).stdout.readline())
    # The simulator's own inverter draws the load.
    gateway = run(site(sim["port"], {f"rs485:{theirs}": "pylontech", f"slcan:{sim['slcan']}": "pylontech"}))
    wait_for("the load", lambda: (gateway.api("bank")["current_a"] or 0) < -37)

    assert struct.unpack(">HHhhB", ask(ours, address, 0x63)) == (14_000, 11_600, 615, 870, 0xC0)
    assert ask(ours, address, 0x62) == bytes(4)
    values = ask(ours, address, 0x61)
    assert len(values) == 49
    millivolts, centiamps, soc, soh, highest_mv, lowest_mv, decikelvin = struct.unpack_from(">HhB4xBxH2xH2xH", values)
    assert_measured(millivolts / 1000, centiamps / 100, (decikelvin - 2731) / 10, soc, soh)
    assert_cells(lowest_mv, highest_mv)
    wait_for("the inverter to be heard", lambda: gateway.api("links")["inverters"][0]["heard"], seconds=5)


def test_an_inverter_that_asks_one_module_is_told_the_bank(line, start, run):
    ours, theirs = line
    sim = json.loads(start("sim", "--json", *SIM_OPTIONS).stdout.readline())
    gateway = run(site(sim["port"], {f"rs485:{theirs}": "pylontech", f"slcan:{sim['slcan']}": "pylontech"}))
    wait_for("the load", lambda: (gateway.api("bank")["current_a"] or 0) < -37)

    module = Pylontech.get_values_single_fmt.parse(ask(ours, 2, 0x42, b"02")[1:])
    assert_measured(
        module.Voltage, module.Current, module.AverageBMSTemperature, round(module.StateOfCharge * 100), 100
    )
    assert (module.NumberOfCells, module.TotalCapacity) == (4, pytest.approx(400))
    limits = Pylontech.management_info_fmt.parse(ask(ours, 2, 0x92, b"02")[1:])
    assert (limits.ChargeVoltageLimit, limits.ChargeCurrentLimit, limits.DischargeCurrentLimit) == (14, 61.5, 87)
    assert limits.status.ChargeEnable
    settings = Pylontech.system_parameters_fmt.parse(ask(ours, 2, 0x47)[1:])
    assert (settings.ModuleHighVoltageLimit, settings.ModuleUnderVoltageLimit) == (14, 11.6)
