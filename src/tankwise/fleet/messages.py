"""What gateways publish, as far as the fleet reads it. Keys that a release lacks or adds do no harm."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, OnErrorOmit, WrapValidator

from tankwise.grid.events import printable
from tankwise.grid.times import parse_time
from tankwise.site.alarms import check_url

MOST_QUARTERS = 700  # a site measures the first seven days of an event


def _or_none(value: object, validate: Any) -> object:
    try:
        return validate(value)
    except ValueError:
        return None


Kw = Annotated[float, Field(gt=-1e6, lt=1e6)]
Money = Annotated[float, Field(gt=-1e12, lt=1e12)]
Text = Annotated[str, AfterValidator(lambda text: printable(text, 300))]
Time = Annotated[float, BeforeValidator(parse_time)]
Lenient = WrapValidator(_or_none)  # for what is only shown, which must not hide the rest


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Alarm(Message):
    title: Text
    severity: Text = "warning"


class Saving(Message):
    total: Money | None = None
    currency: Text | None = None
    basis: Text | None = None
    shadow: bool = False  # it is what would have been saved


class State(Message):
    time: Time
    name: Text = ""
    mode: Text = "active"
    risk: int | None = Field(None, ge=0, le=3)
    building_kw: Kw | None = None
    heater_kw: Kw | None = None
    peak_kw: Kw | None = None
    shed_kw: Kw | None = None
    alarms: list[OnErrorOmit[Alarm]] = Field([], max_length=500)
    version: Annotated[Text | None, Lenient] = None
    saving: Annotated[Saving | None, Lenient] = None
    url: Annotated[Annotated[str, Field(max_length=500), AfterValidator(check_url)] | None, Lenient] = None

    @property
    def critical(self) -> bool:
        return any(alarm.severity == "critical" for alarm in self.alarms)


class StandingOffer(Message):
    time: Time
    start: Time
    expected_kw: list[Kw] = Field(max_length=MOST_QUARTERS)
    firm_kw: list[Kw] = Field(max_length=MOST_QUARTERS)


class Forecast(Message):
    """Of a shed: the answer to an inquiry, or an event's `offer`."""

    expected_kw: Kw | None = None
    firm_kw: Kw = 0.0
    shed_kw: Kw = 0.0  # all that an older gateway gives
    cost: Money = 0.0


class Interval(Message):
    start: Time
    end: Time
    baseline_kw: Kw | None
    actual_kw: Kw | None
    delivered_kw: Kw | None


class Performance(Message):
    final: bool
    intervals: list[Interval] = Field(max_length=MOST_QUARTERS)


class Reply(Forecast):
    id: str
    kind: Text | None = None
    error: Text | None = None
    status: Text | None = None
    end: Time | None = None
    kw: Kw | None = None
    opt: Literal["in", "out", "pending"] = "pending"
    reason: Text = ""
    offer: Forecast | None = None
    performance: Performance | None = None
