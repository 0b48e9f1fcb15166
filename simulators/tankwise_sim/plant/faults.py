"""The faults that a plant can be given."""

from typing import Literal, NamedTuple

Subject = Literal["point", "element", "tank", "pump", "exchanger"]


class Fault(NamedTuple):
    subject: Subject
    effect: str
    severity: float = 1.0  # unless another is given


FAULTS = {
    "open_sensor": Fault("point", "has no value"),
    "frozen_sensor": Fault("point", "keeps its last value"),
    "sensor_offset": Fault("point", "reads too high by the severity, in the point's inside unit", 5.0),
    "welded_relay": Fault("element", "heats although it is locked out"),
    "inverted_wiring": Fault("element", "is on the normally open contact, and heats only while locked out"),
    "swapped_relays": Fault("element", "changes relays with the next element of the site"),
    "dead_element": Fault("element", "loses this share of its kW"),
    "stuck_thermostat": Fault("tank", "heats up to the high limit"),
    "leak": Fault("tank", "loses this many L/min of hot water", 2.0),
    "scale": Fault("tank", "gets this share less of the elements' heat", 0.25),
    "tank_insulation": Fault("tank", "has a standing loss that is higher by this share", 0.5),
    "pipe_insulation": Fault("pump", "has a pipe loss that is higher by this share", 0.5),
    "dry_pump": Fault("pump", "stops with the dry-running alarm"),
    "blocked_pump": Fault("pump", "stops with the blocked alarm"),
    "fouling": Fault("exchanger", "loses this share of its UA", 0.25),
}
SHARES = ("dead_element", "scale", "fouling")  # whose severity cannot pass 1
