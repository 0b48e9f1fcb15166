// Small pieces that several views share.

import { html, noChange, nothing } from "../vendor/lit-html/lit-html.js";
import { capital, figure, measure } from "./format.js";
import { icon } from "./icons.js";
import { go, link, route, state } from "./state.js";
import { HOUR, seconds } from "./zone.js";

export const badge = (tone, text, symbol = tone) => html`<span class="badge ${tone}">${icon(symbol)}${text}</span>`;

export const amount = (value, kind) =>
  html`${figure(value, kind)}${value == null ? nothing : html` <small>${measure(kind).unit}</small>`}`;

export const ESTIMATED = html`<abbr title="Estimated, not measured">≈</abbr>`;

/** One of an object's figures, marked if the API says that it is not measured. */
export function reading(of, field, kind) {
  const estimated = of[field] != null && of.estimated.includes(field);
  return html`${estimated ? ESTIMATED : nothing}${amount(of[field], kind)}`;
}

/** A date that is taken when it is picked, or when typing ends: each digit typed makes a date of its own. */
export function dateField(label, value, take, max = "2199-01-01") {
  function settle({ target }) {
    delete target.dataset.typing;
    if (target.value && target.validity.valid && target.value !== value) take(target.value);
  }
  const press = (event) => (event.key === "Enter" ? settle(event) : (event.target.dataset.typing = "yes"));
  const typing = document.activeElement?.dataset.typing && document.activeElement.name === label; // a redraw must not wipe the digits
  return html`<label class="inline">
    ${label}
    <input type="date" name=${label} min="2000-01-01" max=${max} .value=${typing ? noChange : value} @keydown=${press} @blur=${settle}
      @pointerdown=${({ target }) => delete target.dataset.typing} @change=${(event) => event.target.dataset.typing || settle(event)} />
  </label>`;
}

/** "Main tank" for `main`, but "Tank 2" as it is. */
export const titled = (name, noun) => capital(name.toLowerCase().includes(noun) || /\d$/.test(name) ? name : `${name} ${noun}`);

/** A row of labelled values, given as [label, value, note]. Entries that are false are left out. */
export const facts = (entries) =>
  html`<dl class="facts">
    ${entries.filter(Boolean).map(
      ([label, value, note]) => html`<div><dt>${label}</dt><dd>${value}</dd>${note ? html`<dd class="note">${note}</dd>` : nothing}</div>`,
    )}
  </dl>`;

export const empty = (symbol, title, text) =>
  html`<div class="empty ${symbol === "good" ? "good" : ""}">${icon(symbol)}<strong>${title}</strong>${text ? html`<p>${text}</p>` : nothing}</div>`;

export const card = (title, body, tools = nothing) =>
  html`<section class="card"><div class="card-head"><h2>${title}</h2>${tools}</div>${body}</section>`;

/** The content for something from `load`, or else why there is none yet. */
export function loaded({ data, error }, content) {
  if (data) return html`${error ? html`<p class="problem">Not up to date: ${error}.</p>` : nothing}${content(data)}`;
  if (error || !state.reachable) return empty("offline", "Could not be loaded", `${capital(error ?? "tankwise cannot be reached")}.`);
  return html`<p class="empty loading">Loading…</p>`;
}

/** A table whose first column names the row. With over four columns it becomes a stack of labelled rows on a phone. */
export const table = (columns, rows) =>
  html`<table class=${columns.length > 4 ? "wide" : ""}>
    <thead><tr>${columns.map((column) => html`<th scope="col">${column}</th>`)}</tr></thead>
    <tbody>
      ${rows.map((cells) => html`<tr>${cells.map((cell, index) => html`<td data-label=${columns[index]}>${cell}</td>`)}</tr>`)}
    </tbody>
  </table>`;

/** One choice of several, given as [value, label]. */
export const choices = (label, options, chosen, choose) =>
  html`<div class="choices" role="group" aria-label=${label}>
    ${options.map(
      ([value, text]) => html`<button type="button" aria-pressed=${value === chosen} @click=${() => choose(value)}>${text}</button>`,
    )}
  </div>`;

/** The address of History for the hours about a time, of the site or of one temperature sensor. */
export const around = (time, point) =>
  link({ view: "history", start: seconds(time) - 3 * HOUR, end: seconds(time) + 3 * HOUR, point, kind: point && "temperature" });

/** The address of History for a demand interval, and what made it up. */
export function atPeak(time) {
  const [start, reach] = [seconds(time), 6 * HOUR];
  return link({ view: "history", start: start - reach, end: start + reach, peak: start });
}

export const systemNames = () => Object.keys(state.status.systems);

/** Each system, followed by the tanks that are piped into it. */
export const storageNames = () => Object.entries(state.status.systems).flatMap(([name, { lone, piping }]) => (lone ? [name] : [name, ...piping.flat()]));

/** What an override on this tank or system acts on. */
export function controlled(name) {
  const system = state.status.tanks[name]?.system ?? name;
  return name ? titled(system, state.status.systems[system]?.lone === false ? "system" : "tank") : "every tank";
}

/** Which of `names` the address asks for; null stands for all of them. */
export const chosenTank = (names) => names.find((name) => name === route().tank) ?? (systemNames().length === 1 ? names[0] : null);

export function tankPicker(names) {
  if (names.length === 1) return nothing;
  const chosen = chosenTank(names);
  return html`<select aria-label="Tank" @change=${(event) => go({ tank: event.target.value })}>
    ${systemNames().length > 1 ? html`<option value="" .selected=${!chosen}>All tanks</option>` : nothing}
    ${names.map((name) => html`<option value=${name} .selected=${name === chosen}>${name in state.status.tanks ? name : controlled(name)}</option>`)}
  </select>`;
}
