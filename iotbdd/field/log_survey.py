"""The survey of a LoRaWAN log: its devices, their powers, and each choice that was made, in words."""

from __future__ import annotations

from collections import defaultdict

from iotbdd.core.errors import InputError, quoted
from iotbdd.core.options import option
from iotbdd.core.quantities import rounded
from iotbdd.field.lorawan import Link, Log, Node
from iotbdd.field.routes import Routes
from iotbdd.field.survey import GATEWAY, QUALITY_DIGITS, SENSOR, Found, Survey, counted, distinct_names, listed
from iotbdd.field.uplinks import CHIRPSTACK_3, CHIRPSTACK_4, HELIUM, ROAMED, THINGS_STACK

_NO_RECEPTIONS = {
    THINGS_STACK: "'uplink_message.rx_metadata' is missing or empty. Save the uplinks whole, with no field mask.",
    CHIRPSTACK_3: "'rxInfo' is missing or empty. Turn on 'Add gateway meta-data' in the service profile, and save the "
    "'up' events again.",
    CHIRPSTACK_4: "'rxInfo' is missing or empty. Save the 'up' events whole.",
    HELIUM: "'hotspots' is empty. Save the uplinks whole.",
}
# A silence shorter than this share of the log is an ordinary outage, and not worth a sentence in every result.
_LONG_SILENCE = 0.1


def survey_log(log: Log, least_share: float) -> Survey:
    format = log.formats.most_common(1)[0][0]
    if not log.uplinks and not any(sensor.simulated for sensor in log.sensors.values()):
        events = counted(log.other_events, "event")
        raise InputError(f"the log has {events}, but none says which gateways heard it: {_NO_RECEPTIONS[format]}")
    return _Surveyor(log, least_share, Survey(format, "lorawan")).run()


class _Surveyor:
    def __init__(self, log: Log, least_share: float, survey: Survey) -> None:
        self.log, self.survey, self.share = log, survey, f"{100 * least_share:g} %"
        senders = [*log.mesh_relays.values(), *log.sensors.values()]
        self.names: dict[Node, str] = distinct_names(
            {node: (node.name, node.address) for node in (*log.gateways.values(), *senders)}
        )
        self.routes = Routes(senders, least_share)
        self.connected = self.routes.connected()
        self.via: dict[Node, list[Node]] = {}  # of the devices of the model, which has no gateway that serves nobody
        waiting = [sensor for sensor in log.sensors.values() if sensor in self.connected]
        while waiting:
            if (node := waiting.pop()) not in self.via:
                self.via[node] = [one for one in self.routes.via.get(node, ()) if one in self.connected]
                waiting += self.via[node]

    def run(self) -> Survey:
        for node, name in self.names.items():
            via = tuple(self.names[one] for one in self.via.get(node, ()))
            found = Found(node.address, node.role, via, heard=self._heard(node))
            if node in self.via:
                self.survey.devices[name] = found
            else:
                self.survey.leave_out(name, found, self._why_left_out(node))
        self._measure()
        self._add_notes()
        self._count_losses()
        self.survey.assumptions.append(
            f"A gateway serves a sensor if it heard {self.share} of its uplinks. No link fades."
        )
        self._assume_identities()
        self._assume_times()
        self._assume_relays()
        return self.survey

    def _heard(self, sender: Node) -> dict[str, float]:
        """Best first. A gateway that was replaced is no longer in reach."""
        links = sorted(sender.links.items(), key=lambda item: -item[1].count)
        return {
            self.names[receiver]: rounded(min(link.count / sender.sent.count, 1), QUALITY_DIGITS)
            for receiver, link in links
            if receiver not in self.routes.replaced
        }

    def _quoted(self, node: Node) -> str:
        return quoted(self.names[node])

    def _why_left_out(self, node: Node) -> str:
        routes = self.routes
        if node.role == GATEWAY:
            if node in routes.replaced:
                return f"this gateway was replaced by {self._quoted(routes.replaced[node])}"
            if all(routes.is_faint(sender, node) for sender in routes.via if node in sender.links):
                return f"this gateway heard under {self.share} of each device's uplinks"
            return "no imported device uses this gateway at the end of the log"
        if relays := routes.via[node]:
            return f"the log shows no way from its relay {self._quoted(relays[0])} to a gateway"
        if any(not routes.is_faint(node, receiver) for receiver in node.links):
            return "its gateway was replaced by one that does not hear it"
        if node.sent.count:
            return f"no gateway heard {self.share} of its {counted(node.sent.count, 'uplink')}"
        if node in routes.presence:
            return "only this relay's own uplinks would name its gateways, and the log has none"
        return "its uplinks are simulated" if node.simulated else "no uplink names a gateway"

    def _measure(self) -> None:
        """A link too faint to count as a way home still carries a jammer's power."""
        at_receiver: dict[str, list[Link]] = defaultdict(list)
        for sender in self.via:
            received = {}
            for receiver, link in sender.links.items():
                if link.measured and receiver in self.via:
                    received[self.names[receiver]] = link.signal / link.measured
                    at_receiver[self.names[receiver]].append(link)
            self.survey.radio[self.names[sender]] = {"received": received}
        for name, links in at_receiver.items():
            # The reported SNR levels off near +10 dB, so a loud device overstates the noise.
            self.survey.radio[name]["noise"] = min(link.noise / link.measured for link in links)

    def _add_notes(self) -> None:
        log, routes, note = self.log, self.routes, self.survey.notes.append
        others = f", and passed over {counted(log.other_events, 'other event')}" if log.other_events else ""
        note(f"Read {counted(log.uplinks, 'uplink')}{others}.")
        unused = ((sender, one) for sender, via in routes.via.items() for one in sender.links if one not in via)
        if faint := sum(routes.is_faint(sender, receiver) for sender, receiver in unused):
            why = f"the gateway heard under {self.share} of the device's uplinks"
            note(f"Left out {counted(faint, 'link')} where {why} ({option('least_share')}).")
        if thin := sum(0 < sensor.sent.count < 10 for sensor in log.sensors.values()):
            note(f"The log has under 10 uplinks for {counted(thin, 'device')}. A longer one is safer.")
        if log.recased:
            ids = listed(map(quoted, sorted(log.recased)))
            note(f"The Things Stack has no capitals in its ids, so these were read in lower case: {ids}.")

    def _count_losses(self) -> None:
        sensors, note = self.log.sensors.values(), self.survey.notes.append
        shares = {self.names[node]: share for node in sensors if (share := node.frames.share_lost) is not None}
        self.survey.uplinks_lost = dict(sorted(shares.items(), key=lambda item: -item[1]))
        if lost := [f"{quoted(name)} {100 * share:.3g} %" for name, share in self.survey.uplinks_lost.items() if share]:
            note(
                f"By the frame counters, these shares of uplinks were lost, which the model leaves out: {listed(lost)}."
            )
        if mixed := sum(not node.frames.is_in_order for node in sensors):
            note(
                f"The uplinks of {counted(mixed, 'sensor')} are out of order, so only 'iotbdd fit' counts their losses."
            )

    def _assume(self, sentence: str, cases: list[str]) -> None:
        if cases:
            self.survey.assumptions.append(f"{sentence}: {listed(cases)}.")

    def _assume_identities(self) -> None:
        if self.log.gateways.get(ROAMED) in self.via:
            self.survey.assumptions.append(
                f"Roamed receptions that name no gateway count as one gateway, '{ROAMED}'. It may be several, "
                "or one of the others."
            )
        aliases = [
            f"{quoted(address)} is {self._quoted(gateway)}"
            for address, gateway in self.log.gateways.items()
            if address != gateway.address and gateway in self.via
        ]
        self._assume("Gateways with the same EUI are one gateway", aliases)

    def _assume_times(self) -> None:
        routes, name = self.routes, self._quoted
        swaps = [f"{name(old)} by {name(new)}" for old, new in routes.replaced.items()]
        self._assume("A gateway that starts when another stops replaces it, and is no spare. Replaced", swaps)
        moves = [
            f"{name(sender)} from {name(old)} to {name(new)}"
            for sender, old, new in routes.handed_over
            if old not in routes.replaced
        ]
        self._assume("A device that one gateway heard only after another keeps the later one. Moved", moves)
        silent = [
            f"{name(sender)} via {name(receiver)}"
            for sender, receivers in self.via.items()
            for receiver in receivers
            if (link := sender.links.get(receiver))
            and link.stopped_by(sender.sent.last)
            and sender.sent.last - link.last > _LONG_SILENCE * (sender.sent.last - sender.sent.first)
        ]
        self._assume("These links fell silent before the log ends, and are taken to work again", silent)
        if self.log.untimed and (routes.handed_over or any(len(via) > 1 for via in self.via.values())):
            self.survey.assumptions.append(
                "Where uplinks have no time, the order of the log tells which gateways were there together."
            )

    def _assume_relays(self) -> None:
        relays = [node for node in self.names if node in self.via and node in self.routes.presence]
        devices = [self._quoted(node) for node in relays if node.role == SENSOR]
        self._assume("A device that relays others has the failure rates of a sensor", devices)
        mesh = [self._quoted(node) for node in relays if node.role == GATEWAY and self.via[node]]
        self._assume("A Gateway Mesh relay is a gateway that needs a border gateway", mesh)
        far = [self._quoted(node) for node in relays if node in self.log.far_relays]
        self._assume("The log does not name the further relays that these pass through, so those never fail", far)
