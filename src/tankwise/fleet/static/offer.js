// The summed offer, and the dialog that dispatches some of it.

import { html } from "../vendor/lit-html/lit-html.js";
import { ask, write } from "../js/actions.js";
import { load } from "../js/api.js";
import "../js/chart.js";
import { count, duration, quantity, sum } from "../js/format.js";
import { icon } from "../js/icons.js";
import { card, choices, empty, loaded } from "../js/parts.js";
import { now, remembered, state, update } from "../js/state.js";
import { HOUR, fromWallClock, seconds, wallClock, zoneName } from "../js/zone.js";

const QUARTER = 900;
const LENGTHS = [HOUR, 2 * HOUR, 3 * HOUR, 4 * HOUR];

const offer = () => load("offer", "offer", 10);

const chartOf = remembered(({ start, expected_kw: expected, firm_kw: firm }, shown) => {
  const times = expected.map((_, index) => seconds(start) + index * QUARTER);
  const lines = [
    { label: "Expected", colour: "water", stepped: true, values: expected },
    { label: "Firm", colour: "event", stepped: true, fill: true, values: firm },
  ];
  const spans = JSON.parse(shown).map(([text, first, last]) => ({ start: seconds(first), end: seconds(last) ?? Infinity, text, detail: text, style: "event" }));
  const panes = [{ title: "Shed", kind: "power", height: 150, fromZero: true, lines }];
  const lanes = spans.length ? [{ label: "Events", none: "None", spans }] : [];
  return { label: "Chart of the fleet's offer for two days", start: times[0], end: times.at(-1), step: QUARTER, times, panes, lanes };
});

function offered(start, length) {
  const { data } = offer();
  const first = data ? Math.max(0, Math.floor((start - seconds(data.start)) / QUARTER)) : NaN;
  if (!(first + length / QUARTER <= data?.expected_kw.length)) return "The sites' offers do not reach that far.";
  const mean = (values) => quantity(sum(values.slice(first, first + length / QUARTER)) / (length / QUARTER), "power");
  return `The sites offer about ${mean(data.expected_kw)} then, of which ${mean(data.firm_kw)} is firm.`;
}

function dispatch() {
  const chosen = { start: null, length: 2 * HOUR };
  function choose(changes) {
    Object.assign(chosen, changes);
    update();
  }
  const started = ({ target }) => choose({ start: target.value ? fromWallClock(Date.parse(`${target.value}Z`)) : null });
  const fields = () =>
    html`<div class="pair">
        <label>Shed, kW <input name="kw" type="number" min="0.1" max="999999" step="any" required /></label>
        <label>Pays per kWh <input name="pays" type="number" min="0" max="999999" step="any" placeholder="Optional" /></label>
      </div>
      <label>Start (${zoneName()}), or empty for now
        <input type="datetime-local" min=${wallClock(now()).toISOString().slice(0, 16)} @change=${started} />
      </label>
      ${choices("For how long", LENGTHS.map((each) => [each, duration(each)]), chosen.length, (length) => choose({ length }))}
      <label>Name <input name="name" maxlength="200" placeholder="Optional" /></label>
      <p class="note">${offered(chosen.start ?? now(), chosen.length)} Hot water comes first at every site.</p>`;
  ask("Dispatch a shed", fields, "Dispatch", ({ kw, pays, name }) => {
    const start = chosen.start ? new Date(chosen.start * 1000).toISOString() : "now";
    const event = { kind: "shed", name, kw: Number(kw), pays: pays ? Number(pays) : undefined, start, duration: chosen.length };
    return write("POST", "events", event, "The sites are being asked.");
  });
}

export const dispatchButton = () => html`<button class="primary" @click=${dispatch}>${icon("bolt")}Dispatch</button>`;

export function offerCard() {
  const events = JSON.stringify(state.status.events.filter(({ opt }) => opt !== "out").map(({ name, id, start, end }) => [name || id, start, end]));
  const content = (data) =>
    data.sites
      ? html`<time-chart .chart=${chartOf(data, events)}></time-chart>
          <p class="note">The sum of ${count(data.sites, "site")}: what each could shed in that quarter hour, within a three-hour event.</p>`
      : empty("bolt", "No site offers a shed", "A site offers once it is in active mode, takes events by MQTT and has a forecast.");
  return card("Offer, next 48 hours", loaded(offer(), content), dispatchButton());
}
