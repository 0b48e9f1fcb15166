"""Events commanded over MQTT, to one site or to a whole group of them."""

import asyncio
import json
import logging

from tankwise.clock import Clock
from tankwise.grid.commands import Cancellation, Command, Inquiry, StatusRequest, cancel, check_expiry, obey, read_body
from tankwise.grid.events import Json, Record, Source, UnknownEvent, printable
from tankwise.grid.metering import QUARTER
from tankwise.grid.offers import Offers
from tankwise.grid.table import EventTable
from tankwise.grid.times import time_text
from tankwise.inputs.errors import InputError
from tankwise.mqtt import MqttLink
from tankwise.site.grid import MqttCommands
from tankwise.site.schema import Site

MAX_BYTES = 256 * 1024
REPLIED = ("status", "start", "end", "kw", "opt", "reason", "offer", "performance")

log = logging.getLogger(__name__)


class MqttSource:
    source: Source = "mqtt"

    def __init__(self, site: Site, settings: MqttCommands, table: EventTable, offers: Offers, clock: Clock) -> None:
        assert site.mqtt is not None
        self._site = site
        self._table = table
        self._offers = offers
        self._clock = clock
        self._link = MqttLink(site.mqtt, "grid")
        own = f"{site.mqtt.prefix}/{site.id}/grid"
        self._reply_topic = f"{own}/reply"
        self._recovery = {f"{site.mqtt.prefix}/groups/{g}/grid/command": settings.recovery for g in settings.groups}
        self._recovery[f"{own}/command"] = 0.0
        self._offer_topic = f"{site.mqtt.prefix}/{site.id}/offer"
        self._offered: float | None = None  # the quarter hour in which that topic was last renewed
        self._told, self._untold = self._news(), set[str]()
        self._answers: set[asyncio.Task[None]] = set()
        self._link.on_connect(self._greet)
        self._last_contact: float | None = None

    async def start(self) -> None:
        for topic in self._recovery:
            self._link.subscribe(topic, self._on_message)
        await self._link.start()

    async def stop(self) -> None:
        for task in self._answers:
            task.cancel()
        await self._link.stop()

    @property
    def fault(self) -> str | None:
        return None if self._link.connected else "The broker cannot be reached."

    def status(self) -> Json:
        connected = self._link.connected
        last_contact = time_text(self._clock.time() if connected else self._last_contact)
        return {"source": "mqtt", "connected": connected, "last_contact": last_contact, "problem": self.fault}

    def table_changed(self) -> None:
        """Tell the sender when the site's answer to one of its events changes, or more of it has been measured."""
        told, self._told = self._told, self._news()
        for id, news in self._told.items():
            if told.get(id, news) != news:
                asyncio.get_running_loop().call_soon(self._reply_if_untold, self._table.records[id])
                self._untold.add(id)

    async def renew_offer(self) -> None:
        if (quarter := self._clock.time() // QUARTER) != self._offered and self._link.connected:
            offer = await self._offers.standing()
            if offer and self._link.publish(self._offer_topic, json.dumps(offer, separators=(",", ":")), retain=True):
                self._offered = quarter

    def _greet(self) -> None:
        self._offered = None  # the broker may have restarted and kept nothing

    def _news(self) -> dict[str, object]:
        records = (record for record in self._table.records.values() if record.event.source == "mqtt")
        return {record.id: (record.opt, record.offer, record.performance) for record in records}

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not payload or topic not in self._recovery:
            return  # a retained command would run again at every connection
        self._last_contact = self._clock.time()
        body = None
        try:
            body = _decode(payload)
            if _kind(body) == "offer":
                self._answers.add(task := asyncio.create_task(self._answer(body), name="offer"))
                task.add_done_callback(self._answers.discard)
            elif _kind(body) == "status":
                self._reply(self._known(read_body(body, StatusRequest).id))
            else:
                self._reply(self._obey(body, self._recovery[topic]))
        except InputError as error:
            log.warning("A command on %s was refused: %s", topic, printable(error, 500))
            if _kind(body) not in ("cancel", "status"):
                self._table.turn_away("mqtt", f"The command was refused: {printable(error)}.")
            self._send(body, {"error": str(error)})

    async def _answer(self, body: object) -> None:
        try:
            reply = await self._offers.window(read_body(body, Inquiry))
        except InputError as error:
            reply = {"error": str(error)}
        except Exception:
            log.exception("The forecast for an offer failed")
            reply = {"error": "no forecast could be made"}
        self._send(body, {"kind": "offer"} | reply)

    def _obey(self, body: object, recovery: float) -> Record:
        now, zone = self._table.now(), self._site.timezone
        command = read_body(body, Cancellation) if _kind(body) == "cancel" else read_body(body, Command)
        if command.id is None or command.expires is None:
            raise InputError("a command needs an 'id' and an 'expires', so that it cannot run twice or late")
        if isinstance(command, Command):
            return obey(self._table, "mqtt", command, now, self._site, recovery)
        check_expiry(command.expires, now, zone)
        record = self._known(command.id)
        if record.outcome != "cancelled":  # a command is repeated until each site has replied
            cancel(self._table, record, record.event.release_delay)
        return record

    def _known(self, key: str) -> Record:
        if (record := self._table.find("mqtt", key)) is None:
            raise UnknownEvent(f"there is no event '{key}'")
        return record

    def _reply_if_untold(self, record: Record) -> None:
        if record.id in self._untold:
            self._reply(record)

    def _reply(self, record: Record) -> None:
        self._untold.discard(record.id)
        shown = record.to_json(self._clock.time(), most_intervals=0)
        reply = {"id": record.event.key} | {key: shown[key] for key in REPLIED if key in shown}
        self._link.publish(self._reply_topic, json.dumps(reply))

    def _send(self, request: object, reply: Json) -> None:
        key = request.get("id") if isinstance(request, dict) else None
        named = {"id": printable(key, 64) if isinstance(key, str | int) else None}
        self._link.publish(self._reply_topic, json.dumps(named | reply))


def _kind(body: object) -> str:
    return str(body.get("kind")).strip().lower() if isinstance(body, dict) else ""


def _decode(payload: bytes) -> object:
    if len(payload) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES // 1024} kB")
    try:
        return json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
