import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { cancelEvent, optIn, optOut } from "../actions.js";
import { load } from "../api.js";
import "../chart.js";
import { capital, count, money, price, quantity } from "../format.js";
import { DASHED, request } from "../lanes.js";
import { ESTIMATED, amount, badge, card, empty, facts, loaded, table } from "../parts.js";
import { go, isShadow, now, route, update, withQuery } from "../state.js";
import { DAY, clock, isoDate, seconds, when } from "../zone.js";

export const SOURCES = { api: "API", mqtt: "MQTT", contact: "contact", openadr2: "OpenADR 2.0b", openadr3: "OpenADR 3" };
const STATUSES = {
  scheduled: ["plain", "Scheduled", "clock"],
  active: ["grid", "Under way", "bolt"],
  completed: ["good", "Completed"],
  cancelled: ["plain", "Cancelled", "close"],
  withdrawn: ["plain", "Withdrawn", "close"],
  refused: ["warning", "Refused"],
};
const OPTS = { in: "Taking part", out: "Opted out", pending: "Deciding" };

const PAGE = 50;
const KEPT_DAYS = 3000;

const isOpen = (event) => event.status === "scheduled" || event.status === "active";

export function eventTimes({ start, end }) {
  if (!start) return "no time given";
  if (!end) return `from ${when(start)} until further notice`;
  return `${when(start)} to ${isoDate(seconds(start)) === isoDate(seconds(end)) ? clock(end) : when(end)}`;
}

export function eventAsk({ intervals, kw }) {
  const ask = (each) => (kw != null && each.value ? `Cut heating by ${quantity(kw, "power")}` : request(each));
  const asks = [...new Set(intervals.map(ask))];
  if (asks.length > 1 && intervals.every(({ kind }) => kind === "price")) {
    const prices = intervals.map(({ value }) => value);
    return `Prices between ${price(Math.min(...prices))} and ${price(Math.max(...prices))}`;
  }
  return asks.length > 2 ? `${asks[0]} and ${count(intervals.length - 1, "more interval")}` : asks.join(", then ") || "Not understood";
}

export function eventAction(event) {
  if (!isOpen(event) || isShadow()) return nothing;
  const [label, act] = event.opt === "out" ? ["Take part", optIn] : ["Opt out", optOut];
  return html`<button aria-label="${label}: ${event.name || event.id}" @click=${() => act(event)}>${label}</button>`;
}

const opened = new Set(); // a chart is drawn only for the events that someone has opened

function chartOf({ intervals, meter }) {
  const times = [...intervals.map((each) => seconds(each.start)), seconds(intervals.at(-1).end)];
  const line = (label, colour, field, more) => ({ label, colour, stepped: true, values: [...intervals, intervals.at(-1)].map((each) => each[field]), ...more });
  const lines = [line("Baseline", "muted", "baseline_kw", { dash: DASHED }), line("Used", "event", "actual_kw", { fill: true })];
  const panes = [{ title: capital(meter), kind: "power", height: 150, fromZero: true, lines }];
  return { label: "Chart of the baseline and the power used", start: times[0], end: times.at(-1), step: 900, times, panes, lanes: [] };
}

function eachInterval({ id, performance: done }) {
  const row = (each) => [when(each.start), ...[each.baseline_kw, each.actual_kw, each.delivered_kw].map((kw) => quantity(kw, "power"))];
  function toggled({ target }) {
    if (target.open) opened.add(id);
    else opened.delete(id);
    update();
  }
  return html`<details .open=${opened.has(id)} @toggle=${toggled}>
    <summary>Each interval</summary>
    ${opened.has(id)
      ? html`<time-chart .chart=${chartOf(done)}></time-chart>${table(["Start", "Baseline", "Used", "Delivered"], done.intervals.map(row))}`
      : nothing}
  </details>`;
}

/** By the record once there is one, and until then by the offer. */
function earnings({ offer, performance: done, opt, status }) {
  const promised = opt === "in" && isOpen({ status }) && !done;
  const { payment, cost } = (promised ? offer : done) ?? {};
  if (payment == null) return false;
  if (cost == null) return ["Payment", html`${ESTIMATED}${money(payment)}`, "its cost is unknown"];
  const label = promised ? "Should earn, net" : done.final ? "Earned, net" : "Earned so far, net";
  const parts = `${money(payment)} paid, ${cost < 0 ? `and ${money(-cost)} saved` : `less a cost of ${money(cost)}`}`;
  return [label, html`${ESTIMATED}${money(payment - cost)}`, parts];
}

function results(event) {
  const { offer, performance: done } = event;
  if (!offer && !done) return nothing;
  const both = (kw, kwh) => [amount(kw, "power"), kwh != null && quantity(kwh, "energy")];
  return html`<div class="results">
    ${facts([
      done && [done.final ? "Delivered" : "Delivered so far", ...both(done.delivered_kw, done.delivered_kwh)],
      offer && ["Offered", ...both(offer.shed_kw, offer.shed_kwh)],
      earnings(event),
      done && ["Baseline", amount(done.baseline_kwh, "energy"), count(done.like_days, "like day")],
      done && ["Used", amount(done.actual_kwh, "energy"), `by the ${done.meter}`],
    ])}
    ${done?.note ? html`<p class="note">${done.note}</p>` : nothing} ${done?.intervals.length ? eachInterval(event) : nothing}
  </div>`;
}

function progress({ status, start, end }) {
  if (status !== "active" || !end) return nothing;
  const share = Math.max(0, now() - seconds(start)) / (seconds(end) - seconds(start));
  return html`<div class="track progress" aria-hidden="true"><i .style=${`width: ${share * 100}%`}></i></div>`;
}

function answer({ status, opt, opt_by: by, reason }) {
  if (by?.startsWith("user:") || status === "refused") return reason;
  const verdict = opt === "in" && !isOpen({ status }) ? (status === "completed" ? "Took part" : "Accepted") : OPTS[opt];
  return `${verdict}. ${capital(reason ?? "")}`;
}

const eventRow = (event) =>
  html`<li class="entry">
    <div>
      <div class="entry-head">
        <h3>${event.name || event.id}</h3>
        ${badge(...STATUSES[event.status])}<span class="note">via ${SOURCES[event.source] ?? event.source}</span>
      </div>
      <p>${eventAsk(event)}, ${eventTimes(event)}</p>
      ${progress(event)}
      <p class="note">${answer(event)}</p>
      ${event.problem ? html`<p class="problem">${capital(event.problem)}</p>` : nothing}
    </div>
    ${isOpen(event)
      ? html`<div class="buttons">
          ${eventAction(event)} ${event.cancellable ? html`<button @click=${() => cancelEvent(event)}>Cancel event</button>` : nothing}
        </div>`
      : nothing}
    ${results(event)}
  </li>`;

export function eventsView() {
  const list = (events, none) => (events.length ? html`<ul class="rows">${events.map(eventRow)}</ul>` : none);
  const limit = Math.min(5000, parseInt(route().limit) || PAGE);
  const end = (Math.floor(now() / DAY) + 400) * DAY;
  const older = limit > PAGE ? load("older events", withQuery("events", { start: Math.max(0, end - KEPT_DAYS * DAY), end, limit: limit + PAGE }), 60).data : null;
  function past(latest) {
    const finished = (older?.events ?? latest).filter((event) => !isOpen(event));
    const more = html`<button class="more" @click=${() => go({ limit: limit * 2 })}>Show older</button>`;
    return [list(finished.slice(0, limit), empty("clock", "None yet", "Each finished event shows what the site delivered.")), finished.length >= limit ? more : nothing];
  }
  return loaded(load("events", "events", 4), ({ events }) => [
    card("Now and coming", list(events.filter(isOpen).reverse(), empty("bolt", "No grid events are scheduled", "Requests from the utility appear here."))),
    card("Past", past(events)),
  ]);
}
