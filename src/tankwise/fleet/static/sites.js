// Three answers for the whole fleet, its offer, and every site with the worst first.

import { html, nothing } from "../vendor/lit-html/lit-html.js";
import { load } from "../js/api.js";
import { UNKNOWN, count, number, quantity } from "../js/format.js";
import { icon } from "../js/icons.js";
import { badge, card, empty, loaded, table } from "../js/parts.js";
import { go, route, state, update, withQuery } from "../js/state.js";
import { SOURCES, eventTimes } from "../js/views/events.js";
import { when } from "../js/zone.js";
import { asked } from "./events.js";
import { offerCard } from "./offer.js";

const PAGE = 50;
const MOST = 5000;
const RISKS = [["good", "Enough"], ["warning", "Low or unknown"], ["warning", "May run out"], ["bad", "Run out"]];

let search = "";

/** Each site has its own currency. */
function money(value, currency) {
  if (!/^[A-Z]{3}$/.test(currency)) return `${number(value)} ${currency ?? ""}`.trim();
  return (Math.round(value) + 0).toLocaleString(undefined, { style: "currency", currency, maximumFractionDigits: 0 });
}

const answer = (question, tone, symbol, headline, detail) =>
  html`<section class="card answer ${tone}">
    <span class="emblem">${icon(symbol)}</span>
    <div><h2 class="question">${question}</h2><strong>${headline}</strong><span class="note">${detail}</span></div>
  </section>`;

function hotWater({ online, run_out: out, may_run_out: may, low_or_unknown: low }) {
  const found = [[out, "bad", "run out"], [may, "warning", "may run out"], [low, "warning", "low or unknown"]].filter(([sites]) => sites);
  const [worst, ...rest] = found.map(([sites, , text]) => `${number(sites)} ${text}`);
  const tone = found[0]?.[1] ?? (online ? "good" : "unknown");
  const detail = [...rest, `${count(online - out - may - low, "site")} with enough`].join(", ");
  return answer("Is there hot water?", tone, tone, worst ?? (online ? "Yes" : "Unknown"), online ? detail : "No site is online");
}

function attention({ sites, online, with_alarms: alarmed }) {
  const needs = [sites > online && `${number(sites - online)} offline`, alarmed && `${number(alarmed)} with alarms`].filter(Boolean);
  const tone = needs.length ? "warning" : sites ? "good" : "unknown";
  const detail = [...needs.slice(1), `${number(online)} of ${count(sites, "site")} online`].join(", ");
  return answer("Is anyone needed?", tone, tone, needs[0] ?? (sites ? "No" : "Unknown"), detail);
}

function saved(totals) {
  const [first, ...others] = Object.entries(totals.saved).sort((a, b) => b[1] - a[1]).map(([currency, total]) => money(total, currency));
  const detail = first ? [...others.map((each) => `and ${each},`), "estimated, at sites in active mode"].join(" ") : "No site has given a saving yet";
  return answer("Saved this month", first ? "good" : "plain", "coin", first ?? UNKNOWN, detail);
}

function strips({ events, links }) {
  const event = (each) =>
    html`<div class="strip event">
      ${icon("bolt")}<p><strong>${each.name || each.id}.</strong> ${asked(each)}, ${eventTimes(each)}. ${each.reason}</p>
      <a class="button" href="#/events">Details</a>
    </div>`;
  const broken = ({ source, problem }) => html`<div class="strip override">${icon("offline")}<p><strong>${SOURCES[source]}.</strong> ${problem}</p></div>`;
  const all = [...links.filter((each) => each.problem).map(broken), ...events.slice(-2).reverse().map(event)];
  return all.length ? html`<div class="strips">${all}</div>` : nothing;
}

const noted = (main, note) => html`<div>${main}${note ? html`<span class="note">${note}</span>` : nothing}</div>`;
const none = html`<span class="nothing">${UNKNOWN}</span>`;

function row(site) {
  const { alarms, saving } = site;
  const name = site.url ? html`<a href=${site.url} rel="noreferrer">${site.name}</a>` : site.name;
  const more = site.alarm_count > 1 && `and ${site.alarm_count - 1} more`;
  return [
    noted(name, [site.name !== site.id && site.id, site.mode === "shadow" && "shadow mode"].filter(Boolean).join(" · ")),
    site.online
      ? badge(...(RISKS[site.risk] ?? ["unknown", "Unknown"]))
      : noted(badge("plain", "Offline", "offline"), site.heard ? `since ${when(site.heard)}` : "never heard"),
    alarms.length ? noted(html`<span class=${site.critical ? "problem" : ""}>${icon(site.critical ? "bad" : "warning")} ${alarms[0].title}</span>`, more) : none,
    site.peak_kw == null ? none : quantity(site.peak_kw, "power"),
    saving?.total == null ? none : noted(money(saving.total, saving.currency), saving.shadow ? "would have saved" : saving.basis),
    site.version ?? none,
  ];
}

function siteList() {
  const limit = Math.min(MOST, parseInt(route().limit) || PAGE);
  function typed({ target }) {
    search = target.value;
    update();
  }
  const content = ({ count: all, sites }) =>
    sites.length
      ? html`${table(["Site", "Hot water", "Alarms", "Month's peak", "Month's saving", "Version"], sites.map(row))}
        ${all > sites.length ? html`<button class="more" @click=${() => go({ limit: limit * 4 })}>Show more of the ${number(all)}</button>` : nothing}`
      : empty("plug", search ? "No site matches" : "No site has reported yet", search ? "" : "A site appears when it publishes to the fleet's broker.");
  const finder = html`<input type="search" aria-label="Find a site" placeholder="Name, id or version" .value=${search} @input=${typed} />`;
  return card("Sites, the worst first", loaded(load("sites", withQuery("sites", { limit, search }), 4), content), finder);
}

export function sitesView() {
  const { totals } = state.status;
  return html`<div class="answers">${hotWater(totals)} ${attention(totals)} ${saved(totals)}</div>
    ${strips(state.status)} ${offerCard()} ${siteList()}`;
}
