// A lone tank's card: its layers, what is left in it, and each source of heat. A system's card shares its parts.

import { html, nothing, svg } from "../../vendor/lit-html/lit-html.js";
import { override } from "../actions.js";
import { commandBadge, commandReason, commandSteps } from "../command.js";
import { capital, duration, figure, number, quantity } from "../format.js";
import { icon } from "../icons.js";
import { badge, reading, titled } from "../parts.js";
import { isShadow, now, state } from "../state.js";
import { HOUR, date, seconds, when } from "../zone.js";
import { hatchingNote, heightToY, labelled, sensorText, water } from "./vessel.js";

const BODY = { x: 6, y: 14, width: 88, height: 164, round: 24, wall: 4 };
const LABEL_GAP = 15;

function drawing(tank, index) {
  const { x, y, width, height } = BODY;
  const sensors = labelled(tank.sensors, BODY, LABEL_GAP);
  const label = (sensor) =>
    svg`<path class="lead" d="M${x + width + 4} ${heightToY(BODY, sensor.height)}L${x + width + 11} ${sensor.y}" />
      <circle class="probe" cx=${x + width + 4} cy=${heightToY(BODY, sensor.height)} r="2.5" />
      <text x=${x + width + 14} y=${sensor.y + 4}>${sensorText(sensor)}</text>`;
  return html`<svg class="vessel" viewBox="0 0 154 192" role="img" aria-label="Temperatures from the top: ${sensors.map(sensorText).join(", ")}">
    <title>${hatchingNote(tank)}</title>
    <path class="fittings" d="M${x + width / 2} ${y}V3h22M${x + 22} ${y + height}v11M${x + width - 22} ${y + height}v11" />
    ${water(tank.layers, tank, BODY, index)}
    ${tank.layers.length ? nothing : svg`<text class="query" x=${x + width / 2} y=${y + height / 2 + 14}>?</text>`}
    ${sensors.map(label)}
  </svg>`;
}

/** Whatever heats these tanks. */
export function sourcesOf(tanks) {
  const { elements, watched } = state.status;
  const all = [...Object.values(elements), ...Object.values(watched).map((each) => ({ ...each, watched: true }))];
  return tanks.flatMap((tank) => all.filter((each) => each.tank === tank));
}

function source(each) {
  const rating = each.kind === "element" ? quantity(each.rated_kw, "power") : `${quantity(each.rated_heat_kw, "power")} of heat`;
  const output = each.drawing && each.cop != null && `About ${quantity(each.heat_kw, "power")} of heat now, at a COP of ${number(each.cop, 1)}.`;
  return html`<li>
    <div><strong>${each.name}</strong><span class="note">${rating}</span>${commandBadge(each, isShadow())}</div>
    <p class="note">${commandReason(each, isShadow())} ${output || nothing}</p>
    ${each.watched && !each.boosted ? nothing : html`<p class="note steps">${commandSteps(each)}</p>`}
  </li>`;
}

export const sourceRows = (sources) => html`<ul class="rows elements">${sources.map(source)}</ul>`;

export const lasts = (hours) => {
  if (hours < 1 / 60) return "under a minute";
  return hours >= 24 ? "a day or more" : duration(hours < 1 ? hours * HOUR : (Math.round(hours * 6) * HOUR) / 6);
};

const RISKS = {
  none: ["good", "Enough"],
  low: ["warning", "Below reserve"],
  forecast: ["warning", "May run out"],
  empty: ["bad", "Run out"],
  unknown: ["unknown", "Unknown"],
};

export function hygiene({ hygiene_done_at: done, hygiene_due_at: due }) {
  if (!due) return nothing;
  if (seconds(due) < now()) return html`<p class="note">${icon("warning")}Hygiene cycle overdue since ${when(due)}</p>`;
  return html`<p class="note">${icon(done ? "check" : "clock")}${done ? `Hygiene proved ${date(done)}` : `Hygiene cycle due by ${date(due)}`}</p>`;
}

export const riskBadge = ({ risk }) => badge(...RISKS[risk]);

const likelyRange = ({ usable_low_litres: low, usable_high_litres: high }) =>
  low == null ? nothing : `Likely ${figure(low, "volume")} to ${figure(high, "volume")}, `;

export const storageFacts = (system) =>
  html`<div>
      <dt>Usable, mixed to ${quantity(system.delivery_c, "temperature")}</dt>
      <dd class="big">${reading(system, "usable_litres", "volume")}</dd>
      <dd class="note">${likelyRange(system)}of ${quantity(system.full_litres, "volume")} when full</dd>
    </div>
    <div><dt>Should last without heating</dt><dd>${system.hours_left == null ? "Unknown" : capital(lasts(system.hours_left))}</dd></div>
    <div><dt>In use now</dt><dd>${reading(system, "draw_lpm", "flow")}</dd></div>`;

export function overrideButtons(name) {
  const action = (kind, symbol, label) =>
    html`<button aria-label="${label}: ${name}" @click=${() => override(kind, name)}>${icon(symbol)}${label}</button>`;
  return html`<div class="buttons">${action("heat_now", "heat", "Heat now")}${action("suspend", "pause", "Suspend")}</div>`;
}

export function tankCard([name, system], index) {
  const tank = state.status.tanks[name];
  return html`<section class="card tank">
    <div class="card-head"><h2>${titled(name, "tank")} <small>${quantity(tank.volume_litres, "volume")}</small></h2>${riskBadge(system)}</div>
    <div class="tank-body">${drawing(tank, index)}<dl class="tank-facts">${storageFacts(system)}</dl></div>
    ${sourceRows(sourcesOf([name]))} ${hygiene(system)} ${overrideButtons(name)}
  </section>`;
}
