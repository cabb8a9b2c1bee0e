"""Which links a jamming device takes down, from received powers or from positions."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError, quoted, warn
from iotbdd.core.fields import Field
from iotbdd.core.keys import (
    POSITIVE,
    Record,
    Shape,
    by_name,
    list_of,
)
from iotbdd.core.names import known_name

MOST_VICTIMS = 500_000

_LEVELS = ("least_snr", "noise", "power")
_NUMBER: Shape = {"type": ["number", "string"]}
_PATH_LOSS = Record.of_all(at_1m=_NUMBER, exponent=POSITIVE)
_LEVEL_KEYS = dict.fromkeys(_LEVELS, _NUMBER)
_DEVICE = Record({**_LEVEL_KEYS, "position": list_of(_NUMBER), "received": by_name(_NUMBER)})
_RADIO = Record({**_LEVEL_KEYS, "path_loss": _PATH_LOSS, "devices": by_name(_DEVICE)})
_LOUDEST = 500  # dB; far beyond any radio, and far within a float once in milliwatts
_FARTHEST = 1e12  # m


def _within(given: Field, limit: float, unit: str) -> float:
    if abs(number := given.number()) > limit:
        raise given.error(f"{number:g} is out of range. Give {unit}, between {-limit:g} and {limit:g}.")
    return number


def _decibels(given: Field) -> float:
    return _within(given, _LOUDEST, "decibels")


class Radio:
    """Powers in dBm, ratios in dB and positions in metres, for the devices of one system."""

    def __init__(self, system: System) -> None:
        self._rows = {name: row for row, name in enumerate(system.devices)}
        self._common: dict[str, float] = {}
        self._own: dict[str, dict[str, float]] = {key: {} for key in _LEVELS}
        self._received: dict[str, dict[int, float]] = {}
        self._positions = np.full((len(self._rows), 3), np.nan)
        self._path_loss: tuple[float, float] | None = None

    def update(self, root: Field, ignored: Collection[str] = ()) -> None:
        """Take in a radio file. What it gives replaces what was known."""
        top = root.record(_RADIO)
        for key in top.keys() & _LEVELS:
            self._common[key], self._own[key] = _decibels(top[key]), {}
        if "path_loss" in top:
            model = top["path_loss"].record(_PATH_LOSS)
            model["exponent"].positive()
            self._path_loss = (_decibels(model["at_1m"]), _within(model["exponent"], 10, "an exponent"))
        for name, entry in top["devices"].entries() if "devices" in top else ():
            if name in ignored:
                continue
            name = entry.checked(known_name, self._rows, name, "device")
            row, given = self._rows[name], entry.record(_DEVICE)
            for key in given.keys() & _LEVELS:
                self._own[key][name] = _decibels(given[key])
            if "position" in given:
                position = [_within(part, _FARTHEST, "metres") for part in given["position"].elements()]
                if len(position) not in (2, 3):
                    raise given["position"].error("a position is [x, y] or [x, y, z], in metres.")
                self._positions[row] = [*position, 0.0][:3]
            for receiver, power in given["received"].entries() if "received" in given else ():
                if receiver not in ignored:
                    column = self._rows[power.checked(known_name, self._rows, receiver, "device")]
                    self._received.setdefault(name, {})[column] = _decibels(power)

    def level(self, key: str, name: str) -> float:
        value = self._own[key].get(name, self._common.get(key))
        if value is None:
            raise InputError(f"{quoted(name)} has no {quoted(key)}. Give one for it, or one at the top for all.")
        return value

    def powers(self, sender: str, receivers: Collection[str] | None = None) -> Floats:
        """The sender's power at the receivers, or at every device: as measured, else by path loss, else NaN."""
        rows = None if receivers is None else [self._rows[name] for name in receivers]
        places = self._positions if rows is None else self._positions[rows]
        origin, powers = self._positions[self._rows[sender]], np.full(len(places), np.nan)
        if not math.isnan(origin[0]):
            if self._path_loss is None:
                raise InputError("positions need a model. Add one such as path_loss: {at_1m: 40, exponent: 3}.")
            # The model holds from its reference distance outwards.
            metres = np.maximum(np.linalg.norm(places - origin, axis=1), 1.0)
            powers = self.level("power", sender) - self._path_loss[0] - 10 * self._path_loss[1] * np.log10(metres)
        measured = self._received.get(sender, {})
        if rows is None:
            powers[list(measured)] = list(measured.values())
            return powers
        return np.array([measured.get(row, power) for row, power in zip(rows, powers, strict=True)])


def with_jamming(system: System, radio: Mapping[str, Any]) -> System:
    """A system in which each propagated failure takes down only the links that it drowns.

    The link from a device to one in its `via` is lost when signal / (noise + jammer), each in milliwatts at the
    receiver, falls below the receiver's least SNR.

    Parameters
    ----------
    system
        The `System` to start from.
    radio
        As in a radio file: `least_snr` (dB), `noise` and `power` (dBm), `path_loss` (`at_1m` in dB, and `exponent`),
        and `devices`. A device may have its own three levels, a `position` in metres, and `received`, its power
        at each receiver.

    Returns
    -------
    System

    Examples
    --------
    >>> from iotbdd import Device
    >>> devices = {"G": Device(), "near": Device("G", propagated={"rate": 1e-5}), "far": Device("G")}
    >>> heard = {"near": {"received": {"G": -60}}, "far": {"received": {"G": -90}}}
    >>> jammed = with_jamming(System(devices, "far"), {"least_snr": 3, "noise": -100, "devices": heard})
    >>> jammed.devices["near"].spread.victims
    (('far', 'G'),)
    """
    known = Radio(system)
    known.update(Field(radio))
    return jam(system, known)


def jam(system: System, radio: Radio) -> System:
    jammers = [name for name, device in system.devices.items() if device.propagated is not None]
    links = [(name, gateway) for name, device in system.devices.items() for gateway in device.via]
    if not jammers or not links:
        raise InputError("nothing can jam, or nothing be jammed. Give a device 'propagated', and one a 'via'.")
    rows = {name: row for row, name in enumerate(system.devices)}
    senders, receivers = np.array([(rows[name], rows[gateway]) for name, gateway in links]).T
    signal = np.concatenate([radio.powers(name, device.via) for name, device in system.devices.items() if device.via])
    least, noise = (np.array([radio.level(key, gateway) for _, gateway in links]) for key in ("least_snr", "noise"))
    # The most milliwatts that a link bears on top of the noise. One of unknown strength bears none.
    margin = np.nan_to_num(10 ** ((signal - least) / 10) - 10 ** (noise / 10), nan=0.0)
    if (weak := np.flatnonzero(margin < 0)).size:
        example = " via ".join(map(quoted, links[weak[0]]))
        warn(
            f"{weak.size:,} of the links, such as {example}, are below the least SNR with no jammer at all. "
            "They are taken to work until their receiver hears one."
        )

    devices, unplaced, total = dict(system.devices), 0, 0
    for name in jammers:
        power = radio.powers(name)
        if np.isnan(power).all():
            unplaced += 1
            continue
        # The jammer is down itself, so its own links need no mention.
        lost = ((10 ** (power / 10))[receivers] > margin) & (senders != rows[name]) & (receivers != rows[name])
        if (total := total + int(lost.sum())) > MOST_VICTIMS:
            raise LimitError(
                f"the jammers drown more than the limit of {MOST_VICTIMS:,} links in all. Give 'propagated' to fewer "
                "devices, or leave jamming to take the whole system down."
            )
        old = devices[name]
        spread = dataclasses.replace(old.spread, victims=[links[index] for index in np.flatnonzero(lost).tolist()])
        devices[name] = old._with(spread=spread)
    if unplaced == len(jammers):
        raise InputError("no jammer's power is known at any receiver. Give positions, or received powers.")
    said = _assumptions(least, unplaced, int(np.isnan(signal).sum()))
    return system.replace(devices=devices, assumptions=dict.fromkeys([*system.assumptions, *said]))


def _assumptions(least: Floats, unplaced: int, unmeasured: int) -> list[str]:
    floor = f"{least[0]:g} dB" if least.min() == least.max() else "its least"
    said = [
        f"A jammer sends at its usual power on every channel, and takes down the links whose SNR at the receiver "
        f"falls below {floor}. It does not reach a receiver at which its power is unknown."
    ]
    if unplaced:
        said.append(f"No power is known for {unplaced:,} of the jammers, so their reach was not narrowed.")
    if unmeasured:
        said.append(f"No power is known for {unmeasured:,} of the links, so any jammer that is heard drowns them.")
    return said
