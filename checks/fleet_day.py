"""A day of one site, a minute at a time: a real gateway's series, moved by sun, load and the sensors' noise."""

import itertools
import math
import random

MINUTES = 24 * 60
PACK_AH = 100
CELL_OHMS = 0.001


def weather(rng):
    """A pack's current and state of charge in each minute. It is never at rest, which would compress better."""
    soc, cloud, load, sun = rng.uniform(0.3, 0.7), 1, 3, rng.uniform(10, 35)
    for minute in range(MINUTES):
        cloud = min(1, max(0.1, cloud + rng.gauss(0, 0.08)))
        load = rng.uniform(1, 8) if rng.random() < 0.1 else load
        amps = sun * cloud * max(0, -math.cos(minute / MINUTES * math.tau)) - load * rng.gauss(1, 0.05)
        amps = min(amps, (1 - soc) * 500) if amps > 0 else max(amps, (0.05 - soc) * 500)
        soc += amps / 60 / PACK_AH
        yield amps, soc


def day(series, seed):
    """For each of `series`, which are (name, labels, value), its values through a day."""
    rng = random.Random(seed)
    amps, socs = zip(*weather(rng), strict=True)
    cell = [3.2 + 0.14 * soc + 0.12 * soc**30 + current * CELL_OHMS for current, soc in zip(amps, socs, strict=True)]
    warmth = [20 - 4 * math.cos(minute / MINUTES * math.tau) for minute in range(MINUTES)]
    taper = [min(1, (1.001 - soc) * 10) for soc in socs]

    def noisy(curve, scale, noise, digits):
        return [round(value * scale + rng.gauss(0, noise), digits) for value in curve]

    def values(name, first):
        packs = 1 if name.startswith("packgate_pack_") else 8
        if "_cell_" in name:
            return noisy(cell, rng.gauss(1, 0.001), 0.001, 3)
        if name.endswith("_voltage_volts"):
            return noisy(cell, round(first / 3.3), 0.01, 2)
        if name.endswith("_current_amperes"):
            return noisy(amps, packs * rng.gauss(1, 0.05), 0.05, 2)
        if name.endswith("_soc_ratio"):
            return noisy(socs, 1, 0, 3)
        if name.endswith("_remaining_coulombs"):
            return [round(soc * packs * PACK_AH * 100) * 36 for soc in socs]
        if name.endswith("_celsius"):
            return noisy(warmth, rng.gauss(1, 0.05), 0.05, 1)
        if name.endswith("_charge_current_limit_amperes"):
            return noisy(taper, first, 0 if packs == 1 else 0.5, 1)
        if name.endswith("_discharge_current_limit_amperes") and packs > 1:
            return noisy([1] * MINUTES, first, 0.5, 1)
        if name.endswith(("_age_seconds", "_sweep_seconds")):
            return [round(rng.random(), 3) for _ in range(MINUTES)]
        if name.endswith(("_requests_total", "_replies_total", "_sent_total")):
            return list(itertools.accumulate(rng.randint(470, 490) for _ in range(MINUTES)))
        return [first] * MINUTES

    return [values(name, first) for name, _, first in series]
