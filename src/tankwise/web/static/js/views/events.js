import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { cancelEvent, optIn, optOut } from "../actions.js";
import { load } from "../api.js";
import { capital, count, quantity } from "../format.js";
import { request } from "../lanes.js";
import { amount, badge, card, empty, facts, loaded, table } from "../parts.js";
import { isShadow } from "../state.js";
import { clock, isoDate, seconds, when } from "../zone.js";

export const SOURCES = { api: "API", mqtt: "MQTT", contact: "Contact", openadr2: "OpenADR 2.0b", openadr3: "OpenADR 3" };
const STATUSES = {
  scheduled: ["plain", "Scheduled", "clock"],
  active: ["locked", "Under way", "bolt"],
  completed: ["good", "Completed"],
  cancelled: ["plain", "Cancelled", "close"],
  withdrawn: ["plain", "Withdrawn", "close"],
  refused: ["warning", "Refused"],
};
const OPTS = { in: "Taking part", out: "Opted out", pending: "Deciding" };

const isOpen = (event) => event.status === "scheduled" || event.status === "active";

export function eventTimes({ start, end }) {
  if (!start) return "no time given";
  if (!end) return `from ${when(start)} until further notice`;
  return `${when(start)} to ${isoDate(seconds(start)) === isoDate(seconds(end)) ? clock(end) : when(end)}`;
}

export function eventAsk({ intervals }) {
  const asks = [...new Set(intervals.map(request))];
  return asks.length > 2 ? `${asks[0]} and ${count(intervals.length - 1, "more interval")}` : asks.join(", then ") || "Not understood";
}

export function eventAction(event) {
  if (!isOpen(event) || isShadow()) return nothing;
  const [label, act] = event.opt === "out" ? ["Take part", optIn] : ["Opt out", optOut];
  return html`<button aria-label="${label}: ${event.name || event.id}" @click=${() => act(event)}>${label}</button>`;
}

function results({ offer, performance: done }) {
  const row = (each) => [when(each.start), ...[each.baseline_kw, each.actual_kw, each.delivered_kw].map((kw) => quantity(kw, "power"))];
  return html`${offer || done
    ? facts([
        offer && ["Offered", amount(offer.shed_kw, "power"), quantity(offer.shed_kwh, "energy")],
        done && [done.final ? "Delivered" : "Delivered so far", amount(done.delivered_kw, "power"), quantity(done.delivered_kwh, "energy")],
        done && ["Baseline", amount(done.baseline_kwh, "energy"), `${done.meter}, ${count(done.like_days, "like day")}`],
        done && ["Used", amount(done.actual_kwh, "energy"), done.meter],
      ])
    : nothing}
  ${done?.note ? html`<p class="note">${done.note}</p>` : nothing}
  ${done?.intervals.length
    ? html`<details><summary>Each interval</summary>${table(["Start", "Baseline", "Used", "Delivered"], done.intervals.map(row))}</details>`
    : nothing}`;
}

function eventRow(event) {
  const decider = event.opt_by?.startsWith("user:") ? ` by ${event.opt_by.slice(5)}` : "";
  const opt = event.status === "completed" && event.opt === "in" ? "Took part" : OPTS[event.opt];
  return html`<li class="entry">
    <div>
      <div class="entry-head"><h3>${event.name || event.id}</h3>${badge(...STATUSES[event.status])}</div>
      <p>${eventAsk(event)}, ${eventTimes(event)}</p>
      <p class="note">${SOURCES[event.source] ?? event.source} · ${opt}${event.opt === "out" ? decider : ""}. ${capital(event.reason ?? "")}</p>
      ${event.problem ? html`<p class="problem">${capital(event.problem)}</p>` : nothing} ${results(event)}
    </div>
    <div class="buttons">
      ${eventAction(event)} ${event.cancellable && isOpen(event) ? html`<button @click=${() => cancelEvent(event)}>Cancel event</button>` : nothing}
    </div>
  </li>`;
}

export function eventsView() {
  const list = (events, none) => (events.length ? html`<ul class="rows">${events.map(eventRow)}</ul>` : none);
  return loaded(load("events", "events", 4), ({ events }) => [
    card("Now and coming", list(events.filter(isOpen).reverse(), empty("bolt", "No grid events are scheduled", "Requests from the utility appear here."))),
    card("Past", list(events.filter((event) => !isOpen(event)), empty("clock", "None yet", "Each finished event shows what the site delivered."))),
  ]);
}
