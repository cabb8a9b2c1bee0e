"""The tables of every device, and of the parts that others rest on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from iotbdd.competing.parts import Device
from iotbdd.core.arrays import Floats
from iotbdd.core.results import Table, worst_first

MOST_NAMED = 100

_PLACES = ("role", "lat", "lon", "x", "y")
_MOST_INFO = 3  # columns, which a screen can still hold; further keys share one


@dataclass(frozen=True, eq=False)
class Devices(Mapping[str, dict[str, Any]]):
    """How likely each device is to be out of service: arrays in the order of `names`, and a mapping by name.

    A device's entry has its `unavailability` and its `downtime` a year or, from `analyze`, its `unreliability`; and
    the four values below. The three causes add up to the whole. It also has the `role`, `position` and `info` that
    the model gives it.

    Attributes
    ----------
    names
        The devices, in the model's order.
    out, error
        The probability that it is out of service, and the error of that.
    own
        The part in which it has failed, by itself or by a common cause.
    cut_off
        The part in which it works, but local failures elsewhere leave it with no connection.
    jamming
        The rest, which propagated failures add.
    """

    names: tuple[str, ...]
    out: Floats
    error: Floats
    own: Floats
    cut_off: Floats
    jamming: Floats
    _year: float | None = None  # in the model's unit; None for the unreliability
    _described: Mapping[str, Device] = field(default_factory=dict, repr=False)

    def _of(self, devices: Mapping[str, Device]) -> Devices:
        """With what the model says of each."""
        described = {name: each for name, each in devices.items() if each.role or each.position or each.info}
        return replace(self, _described=described)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    def _columns(self) -> dict[str, Floats]:
        causes = {"error": self.error, "own": self.own, "cut_off": self.cut_off, "jamming": self.jamming}
        return {"unreliability" if self._year is None else "unavailability": self.out} | causes

    def __getitem__(self, name: str) -> dict[str, Any]:
        row, device = self._rows[name], self._described.get(name)
        entry = {key: float(values[row]) for key, values in self._columns().items()}
        if self._year is not None:
            entry["downtime"] = float(self.out[row]) * self._year
        return entry | {key: value for key in ("role", "position", "info") if (value := getattr(device, key, None))}

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def ranked(self) -> list[str]:
        """The devices, worst first.

        Returns
        -------
        list of str
        """
        return [self.names[row] for row in worst_first(self.out)]

    def _table(self, unit: str, when: str) -> Table:
        values = np.array([self.out, self.error, self.own, self.cut_off, self.jamming]) * (self._year or 1.0)
        rows = [(self.names[row], *values[:, row].tolist()) for row in worst_first(self.out)]
        whole = "unreliability" if self._year is None else "downtime"
        title = f"Devices{when}, worst first" + ("" if self._year is None else f", in {unit} a year")
        columns: tuple[str, ...] = ("device", whole, f"{whole}_error", "own", "cut_off", "jamming")
        if self._described:
            keys = list(dict.fromkeys(key for device in self._described.values() for key in device.info or ()))
            taken = (*columns, *_PLACES, "info")
            heads = {key: f"info.{key}" if key in taken or key.endswith("error") else key for key in keys[:_MOST_INFO]}
            cells = {name: _cells(device, heads) for name, device in self._described.items()}
            filled = {key for own in cells.values() for key in own}
            more = tuple(key for key in (*_PLACES, *heads.values(), "info") if key in filled)
            rows = [(*row, *map(cells.get(row[0], {}).get, more)) for row in rows]
            columns += more
        return Table("devices", title, columns, rows)


def _cells(device: Device, heads: Mapping[str, str]) -> dict[str, Any]:
    """What the model says of a device, by column. `heads` has the keys of `info` with a column of their own."""
    place = device.position or ()
    cells: dict[str, Any] = {"role": device.role} if device.role else {}
    cells |= place if isinstance(place, Mapping) else zip("xy", place, strict=False)
    info = device.info or {}
    cells |= {heads[key]: str(value) for key, value in info.items() if key in heads}
    rest = "; ".join(f"{key}: {value}" for key, value in info.items() if key not in heads)
    return cells | ({"info": rest} if rest else {})


class Part(NamedTuple):
    """A gateway, a relay, a link or a common cause, and what its local failures do to the devices.

    Attributes
    ----------
    name, kind
        Its event, and "gateway", "relay", "supply" (for one that is only depended on), "link" or "common cause".
    strands, stranded
        How many other devices are lost while it alone is down, and the first 100 of their names.
    cost
        How many fewer devices would be out, on average, if it never failed. Jamming is left aside.
    """

    name: str
    kind: str
    strands: int
    stranded: tuple[str, ...]
    cost: float


def parts_table(parts: tuple[Part, ...], unit: str, year: float | None) -> Table:
    cost = "devices lost" if year is None else f"device-{unit} a year"
    rows = [(part.name, part.kind, part.cost * (year or 1.0), part.strands, part.stranded[:4]) for part in parts]
    return Table("parts", "What others rest on, costliest first", ("part", "kind", cost, "strands", "such as"), rows)


def parts_json(parts: tuple[Part, ...], year: float | None) -> dict[str, Any]:
    def entry(part: Part) -> dict[str, Any]:
        fields = {key: value for key, value in part._asdict().items() if key != "name"}
        return fields if year is None else fields | {"device_downtime": part.cost * year}

    return {part.name: entry(part) for part in parts}
