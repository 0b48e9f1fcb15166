"""openleadr's VTN, set up to accept one VEN and to ask it for all its telemetry."""

import logging
import ssl
import warnings
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from aiohttp import web

from tankwise.clock import Clock
from tankwise_sim.vtn.base import HOST, Dispatch, Handler, Json, Vtn
from tankwise_sim.vtn.certificates import Certificates

warnings.filterwarnings("ignore", module="signxml|openleadr")

from openleadr import OpenADRServer, messaging  # noqa: E402

logging.getLogger("openleadr").setLevel(logging.ERROR)

VEN_ID = "ven-1"
KILOWATTS = {
    "name": "powerReal",
    "description": "RealPower",
    "unit": "W",
    "scale": "k",
    "power_attributes": {"hertz": 60, "voltage": 480, "ac": True},
}
SIGNALS = {"shed": ("SIMPLE", "level"), "price": ("ELECTRICITY_PRICE", "price"), "limit": ("LOAD_DISPATCH", "setpoint")}


class Answer(NamedTuple):
    id: str
    modification: int
    code: int
    opt: str
    reason: str


class Vtn2(Vtn):
    """openleadr keeps settings on a class, so only one can run in a process. It tells time by the real clock."""

    def __init__(
        self,
        port: int = 0,
        clock: Clock | None = None,
        tell: Callable[[str], object] | None = None,
        *,
        certificates: Certificates | None = None,
        vtn_id: str = "test-vtn",
        report_seconds: float = 60,
    ) -> None:
        super().__init__(port, clock, tell)
        self.events: list[Json] = []
        self.answers: list[Answer] = []
        self.telemetry: deque[tuple[str, datetime, float]] = deque(maxlen=10_000)
        self.poll_replies: list[str] = []  # messages that openleadr cannot send, for the next polls with no news
        self.registrations = 0
        self._certificates, self._vtn_id, self._report_seconds = certificates, vtn_id, report_seconds
        self._registration_id: str | None = None
        self._server: Any = None
        self._sent = 0

    def settings(self) -> Json:
        keys = self._certificates
        url = f"http{'s' if keys else ''}://{HOST}:{self.port}/OpenADR2/Simple/2.0b"
        secure = keys.ven_settings() | {"sign": True, "vtn_fingerprint": keys.fingerprint("vtn")} if keys else {}
        return {"openadr2": {"url": url} | secure}

    def send(self, dispatch: Dispatch) -> str:
        self._sent += 1
        id = f"event-{self._sent}"
        self.events.append(self._event(id, 0, dispatch))
        self.announce()
        return id

    def change(self, id: str, dispatch: Dispatch) -> None:
        event = self.event(id)
        event |= self._event(id, event["event_descriptor"]["modification_number"] + 1, dispatch)
        self.announce()

    def cancel(self, id: str) -> None:
        descriptor = self.event(id)["event_descriptor"]
        descriptor |= {"event_status": "cancelled", "modification_number": descriptor["modification_number"] + 1}
        self.announce()

    def withdraw(self, id: str) -> None:
        self.events.remove(self.event(id))
        self.announce()

    def event(self, id: str) -> Json:
        return {event["event_descriptor"]["event_id"]: event for event in self.events}[id]

    def announce(self) -> None:
        """Send the whole list in answer to the next poll."""
        if self._server:
            self._server.events_updated[VEN_ID] = True

    def _event(self, id: str, modification: int, dispatch: Dispatch) -> Json:
        kind, value = ("shed", 3) if dispatch.kind == "emergency" else (dispatch.kind, dispatch.value)
        start = datetime.fromtimestamp(self.clock.time() if dispatch.start is None else dispatch.start, UTC)
        duration = timedelta(seconds=round(dispatch.seconds or 0))
        spread = timedelta(seconds=dispatch.randomize_seconds)
        signal = {
            "signal_id": "signal-1",
            "signal_name": SIGNALS[kind][0],
            "signal_type": SIGNALS[kind][1],
            "measurement": dict(KILOWATTS) if kind == "limit" else None,
            "intervals": [{"duration": duration, "signal_payload": value}],
        }
        descriptor = {
            "event_id": id,
            "modification_number": modification,
            "priority": 0 if dispatch.priority is None else dispatch.priority + 1,
            "market_context": "oadr://test",
            "created_date_time": datetime.now(UTC),
            "event_status": "far",
        }
        return {
            "event_descriptor": descriptor,
            "active_period": {"dtstart": start, "duration": duration, "tolerance": spread and {"startafter": spread}},
            "event_signals": [signal],
            "targets": [{"ven_id": VEN_ID}],
            "response_required": "always",
        }

    def _application(self) -> tuple[web.Application, ssl.SSLContext | None]:
        keys, self._registration_id = self._certificates, None
        signing = {"cert": keys.certificate("vtn"), "key": keys.key("vtn")} if keys else {}
        # It would write the duration of an open-ended event as "P", which is no duration.
        write_duration = messaging.utils.timedeltaformat
        messaging.TEMPLATES.filters["timedeltaformat"] = lambda value: write_duration(value) if value else "PT0S"
        self._server = server = OpenADRServer(
            self._vtn_id,
            show_fingerprint=False,
            ven_lookup=self._look_up,
            requested_poll_freq=timedelta(seconds=2),
            **signing,
        )
        server.events[VEN_ID] = self.events
        server.add_handler("on_create_party_registration", self._register)
        server.add_handler("on_register_report", self._request_telemetry)
        server.app.middlewares.extend([self._note_answers, self._answer_poll])
        return server.app, keys.server_context() if keys else None

    def _look_up(self, ven_id: str) -> Json | None:
        fingerprint = self._certificates.fingerprint("ven") if self._certificates else None
        known = {"ven_id": VEN_ID, "registration_id": self._registration_id, "fingerprint": fingerprint}
        return known if ven_id == VEN_ID else None

    def _register(self, payload: Json) -> tuple[str, str]:
        self.registrations += 1
        self._registration_id = f"registration-{self.registrations}"
        self.tell(f"registered {payload.get('ven_name')}")
        return VEN_ID, self._registration_id

    def _request_telemetry(self, report: Json) -> list[tuple[str, Callable[..., None], timedelta]]:
        names = [description["r_id"] for description in report["report_descriptions"]]
        return [(name, partial(self._note_values, name), timedelta(seconds=self._report_seconds)) for name in names]

    def _note_values(self, name: str, values: list[tuple[datetime, float]]) -> None:
        self.telemetry.extend((name, time, value) for time, value in values)
        self.tell(f"telemetry {name}: {', '.join(f'{value:g}' for _, value in values)}")

    @web.middleware
    async def _note_answers(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # openleadr reports only the first answer to each event, and none of its reasons.
        reply = await handler(request)
        if reply.status == 200 and b"oadrCreatedEvent" in (body := await request.read()):
            for each in messaging.parse_message(body)[1]["event_responses"]:
                fields = "event_id", "modification_number", "response_code", "opt_type", "response_description"
                self.answers.append(answer := Answer(*(each.get(field) for field in fields)))
                self.tell(f"{answer.id}: {answer.opt}. {answer.reason}")
        return reply

    @web.middleware
    async def _answer_poll(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        reply = await handler(request)
        assert isinstance(reply, web.Response)
        if self.poll_replies and request.path.endswith("OadrPoll") and "oadrResponse " in (reply.text or ""):
            reply.text = self.poll_replies.pop(0)
        return reply
