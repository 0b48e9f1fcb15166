// The fleet's events, each with its record and the sites' parts in it.

import { html, nothing } from "../vendor/lit-html/lit-html.js";
import { ask, cancelEvent, write } from "../js/actions.js";
import { load } from "../js/api.js";
import { UNKNOWN, count, quantity } from "../js/format.js";
import { amount, badge, card, empty, facts, loaded, table } from "../js/parts.js";
import { update } from "../js/state.js";
import { SOURCES, eventAsk, eventTimes } from "../js/views/events.js";
import { clock, when } from "../js/zone.js";
import { dispatchButton } from "./offer.js";

const OPEN = { scheduled: ["plain", "Scheduled", "clock"], active: ["grid", "Under way", "bolt"] };
const OVER = { completed: ["good", "Completed"], refused: ["warning", "Refused"], cancelled: ["plain", "Cancelled", "close"], withdrawn: ["plain", "Withdrawn", "close"] };
const STANDINGS = {
  in: ["good", "Taking part"],
  pending: ["plain", "Asked", "clock"],
  out: ["warning", "Opted out"],
  silent: ["warning", "Silent", "offline"],
  released: ["plain", "Released", "close"],
};

const opened = new Set();
const address = (event) => `events/${encodeURIComponent(event.id)}`;
const kw = (value) => quantity(value, "power");

export const asked = (event) => (event.kw == null ? eventAsk(event).replace("the building", "the fleet") : `Shed ${kw(event.kw)}`);

function folded(event, title, content) {
  const key = `${event.id} ${title}`;
  function toggled({ target }) {
    opened[target.open ? "add" : "delete"](key);
    update();
  }
  return html`<details .open=${opened.has(key)} @toggle=${toggled}><summary>${title}</summary>${opened.has(key) ? content() : nothing}</details>`;
}

function eachSite(event) {
  const row = (part) => [
    html`${part.name}${part.standing === "out" ? html`<p class="note">${part.reason}</p>` : nothing}`,
    badge(...STANDINGS[part.standing]),
    part.kw == null ? "All it can" : kw(part.kw),
    kw(part.expected_kw),
    quantity(part.delivered_kwh, "energy"),
    part.end ? clock(part.end) : UNKNOWN,
  ];
  const columns = ["Site", "Answer", "Asked for", "Expected", "Delivered", "Back at"];
  return loaded(load(`sites of ${event.id}`, `${address(event)}/sites`, 4), ({ sites }) => table(columns, sites.map(row)));
}

function results(event) {
  const { offer, performance: done } = event;
  if (!offer) return nothing;
  const quarter = (each) => [when(each.start), kw(each.baseline_kw), kw(each.actual_kw), kw(each.delivered_kw), each.sites];
  const sheds = ["shed", "limit", "emergency"].includes(event.kind);
  return html`<div class="results">
    ${facts([
      done && [done.final ? "Delivered" : "Delivered so far", amount(done.delivered_kw, "power"), done.delivered_kwh != null && quantity(done.delivered_kwh, "energy")],
      sheds && ["Expected", amount(offer.expected_kw, "power"), `from ${count(offer.sites ?? 0, "site")}`],
      sheds && ["Firm", amount(offer.firm_kw, "power")],
    ])}
    ${done?.note ? html`<p class="note">${done.note}</p>` : nothing} ${folded(event, "Each site", () => eachSite(event))}
    ${done ? folded(event, "Each interval", () => table(["Start", "Baseline", "Used", "Delivered", "Sites"], done.intervals.map(quarter))) : nothing}
  </div>`;
}

function action(event) {
  if (event.cancellable) return html`<button @click=${() => cancelEvent(event)}>Cancel event</button>`;
  const [label, path, effect] =
    event.opt === "out" && event.opt_by.startsWith("user:")
      ? ["Take part", "opt-in", "The sites are asked again."]
      : ["Opt out", "opt-out", "Every site is released. Your programme may pay less, or limit how often you opt out."];
  const confirm = () => ask(`${label}: ${event.name || event.id}`, () => html`<p>${effect}</p>`, label, () => write("POST", `${address(event)}/${path}`, {}, "The utility is told."));
  return html`<button @click=${confirm}>${label}</button>`;
}

const entry = (event) =>
  html`<li class="entry">
    <div>
      <div class="entry-head"><h3>${event.name || event.id}</h3>${badge(...(OPEN[event.status] ?? OVER[event.status]))}<span class="note">via ${SOURCES[event.source]}</span></div>
      <p>${asked(event)}, ${eventTimes(event)}</p>
      ${event.status in OPEN || event.opt === "out" ? html`<p class="note">${event.reason}</p>` : nothing}
      ${event.problem ? html`<p class="problem">${event.problem}</p>` : nothing}
    </div>
    ${event.status in OPEN ? action(event) : nothing} ${results(event)}
  </li>`;

export function eventsView() {
  const list = (events, none) => (events.length ? html`<ul class="rows">${events.map(entry)}</ul>` : none);
  return loaded(load("events", "events", 4), ({ events }) => [
    card("Now and coming", list(events.filter(({ status }) => status in OPEN).reverse(), empty("bolt", "No events are scheduled")), dispatchButton()),
    card("Past", list(events.filter(({ status }) => status in OVER), empty("clock", "None yet", "Each finished event shows what the fleet delivered."))),
  ]);
}
