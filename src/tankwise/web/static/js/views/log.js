import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { load } from "../api.js";
import { capital, words } from "../format.js";
import { badge, card, choices, empty, loaded, table } from "../parts.js";
import { go, now, route, withQuery } from "../state.js";
import { isoDate, startOfDate, when } from "../zone.js";

const PAGE = 50;
const MOST = 5000;

function decided({ locked, shadow }) {
  if (!locked) return badge("plain", "Permitted", "check");
  return shadow ? badge("shadowed", "Would lock out", "lock") : badge("locked", "Locked out", "lock");
}

const LOGS = {
  audit: {
    title: "Who did what",
    columns: ["Time", "Who", "Action", "Detail"],
    row: (entry) => [when(entry.time), entry.who, words(entry.action), entry.detail],
  },
  decisions: {
    title: "Control decisions",
    columns: ["Time", "Element", "State", "Reason"],
    row: (entry) => [when(entry.time), `${entry.tank} · ${entry.name}`, decided(entry), capital(entry.reason)],
  },
};

export function logView() {
  const kind = route().kind === "decisions" ? "decisions" : "audit";
  const limit = Math.min(MOST, parseInt(route().limit) || PAGE);
  const to = Date.parse(route().to) > 0 ? route().to : "";
  const { title, columns, row } = LOGS[kind];
  const content = ({ entries }) =>
    entries.length
      ? html`${table(columns, entries.map(row))}
        ${entries.length >= limit && limit < MOST ? html`<button class="more" @click=${() => go({ limit: limit * 2 })}>Show older</button>` : nothing}`
      : empty("list", "Nothing recorded");
  return html`<div class="toolbar">
      ${choices("Log", [["audit", "Audit log"], ["decisions", "Decisions"]], kind, (chosen) => go({ kind: chosen, limit: null }))}
      <label class="inline">Up to <input type="date" .value=${to} max=${isoDate(now())} @change=${(event) => go({ to: event.target.value })} /></label>
    </div>
    ${card(title, loaded(load(kind, withQuery(kind, { limit, end: to && startOfDate(to, 1) }), 6), content))}`;
}
