import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { API, load } from "../api.js";
import { count, money, number, quantity } from "../format.js";
import { icon } from "../icons.js";
import { badge, card, empty, facts, loaded, table } from "../parts.js";
import { isShadow, now, state } from "../state.js";
import { date, isoDate, seconds, spell, startOfDate } from "../zone.js";

const PERIODS = 13;

const monthName = (month) => spell(startOfDate(`${month}-15`), { month: "long", year: "numeric" });
const report = (month, text, style) =>
  html`<a class=${style} href="${API}reports/${month}" target="_blank" aria-label="${text}: ${monthName(month)}">${icon("page")}${text}</a>`;

function comparison(title, field, spelt, period) {
  const [without, controlled] = [period.thermostat[field], period.controlled[field]];
  const bar = (label, value, style) =>
    html`<div class="compared">
      <span>${label}</span>
      <span class="track"><i class=${style} .style=${`width: ${(Math.max(0, value) / Math.max(without, controlled, 1)) * 100}%`}></i></span>
      <b>${spelt(value)}</b>
    </div>`;
  return html`<div><h3>${title}</h3>${bar("Thermostat", without, "baseline")}${bar("tankwise", controlled, "ours")}</div>`;
}

/** The share of the time so far that has data. */
function recorded({ start, end, coverage }) {
  const elapsed = Math.min(now(), seconds(end)) - seconds(start);
  return Math.min(1, (coverage * (seconds(end) - seconds(start))) / Math.max(1, elapsed));
}

function latest(period) {
  const partial = recorded(period) < 0.95 ? ` Only ${number(recorded(period) * 100)}% of the time was recorded.` : "";
  const open = period.complete ? "" : " A new peak can still change the saving.";
  const body = html`<div class="saving">
    <div>
      <p class="note">${isShadow() ? "Would have been saved" : "Saved"} ${period.complete ? "" : "so far"}</p>
      <p class="huge">${money(period.saved)} ${badge("plain", "Estimate", "info")}</p>
      ${facts([["On demand charges", money(period.saved_demand)], ["On energy", money(period.saved_energy)]])}
      <p class="note">The bill from ${date(period.start)} to ${date(seconds(period.end) - 1)}.${partial}${open}</p>
    </div>
    <div class="column">
      ${comparison("Peak demand", "peak_kw", (kw) => quantity(kw, "power"), period)} ${comparison("Bill", "total", money, period)}
    </div>
  </div>`;
  return card(monthName(period.month), body, report(period.month, "Monthly report", "button"));
}

function months({ periods, saved }) {
  const most = Math.max(...periods.map((period) => Math.abs(period.saved ?? 0)), 1);
  const row = (period) => [
    html`<strong>${monthName(period.month)}</strong>${period.complete ? nothing : html` <span class="note">so far</span>`}`,
    html`<span class="measured"><b>${money(period.saved)}</b><i .style=${`width: ${(Math.max(0, period.saved) / most) * 7}rem`}></i></span>`,
    quantity(period.thermostat.peak_kw, "power"),
    quantity(period.controlled.peak_kw, "power"),
    `${number(recorded(period) * 100)}%`,
    report(period.month, "Report", "link"),
  ];
  const columns = ["Month", isShadow() ? "Would save" : "Saved", "Peak, thermostat", "Peak, tankwise", "Recorded", "Printable"];
  return card("Month by month", table(columns, [...periods].reverse().map(row)), html`<span>${money(saved)} in ${count(periods.length, "bill")}</span>`);
}

export function savingsView() {
  const month = isoDate(now()).slice(0, 7);
  const without = (title, text) => card(monthName(month), empty("coin", title, text), report(month, "Monthly report", "button"));
  if (!state.status.site.currency) return without("No tariff", "Add a tariff to the site file, and savings are worked out from the history.");
  return loaded(load("savings", `savings?periods=${PERIODS}`, 120), (savings) => [
    savings.periods.length ? latest(savings.periods.at(-1)) : without("Too early to say", "An estimate follows the first hours of data."),
    savings.periods.length > 1 ? months(savings) : nothing,
    card("How this is estimated", html`<p class="prose">${savings.method}</p>`),
  ]);
}
