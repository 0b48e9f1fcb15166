// The frame of the fleet's page. Its parts, state and logins are the dashboard's.

import { html, nothing, render } from "../vendor/lit-html/lit-html.js";
import { closeDialog, logIn, loginForm, openSettings } from "../js/actions.js";
import { keepRefreshing } from "../js/api.js";
import { icon } from "../js/icons.js";
import { isStale, link, now, onChange, route, state, update } from "../js/state.js";
import { clock, when, zoneName } from "../js/zone.js";
import { eventsView } from "./events.js";
import { logView } from "./log.js";
import { sitesView } from "./sites.js";

const VIEWS = {
  sites: ["Sites", "drop", sitesView],
  events: ["Events", "bolt", eventsView],
  log: ["Log", "list", logView],
};

const dark = matchMedia("(prefers-color-scheme: dark)");
const login = loginForm();
const viewName = () => (Object.hasOwn(VIEWS, route().view) ? route().view : "sites");
const brand = (name) => html`<img src="static/icon.svg" alt="" width="32" height="32" /><span>${name}</span>`;

function trouble() {
  if (!state.reachable) return html`<strong>No connection.</strong> These figures are from ${when(now())}. Trying again…`;
  return html`<strong>The broker cannot be reached.</strong> Each site goes on by itself, with the events that it holds.`;
}

const tab = ([view, [title, symbol]]) =>
  html`<a href=${link({ view })} aria-current=${view === viewName() ? "page" : nothing}>${icon(symbol)}<span>${title}</span></a>`;

function page() {
  if (!state.status) {
    const waiting = html`<p role="status">${state.reachable ? "Loading…" : "Waiting for tankwise to answer…"}</p>`;
    const shut = state.session && !state.session.role;
    return html`<main class="door"><div class="card"><h1 class="brand">${brand("tankwise fleet")}</h1>${shut ? login() : waiting}</div></main>`;
  }
  const [title, , content] = VIEWS[viewName()];
  return html`<header>
      <div class="bar">
        <a class="brand" href="#/sites">${brand(state.status.site.name)}</a>
        <nav aria-label="Views">${Object.entries(VIEWS).map(tab)}</nav>
        <span class="pulse">${isStale() ? [icon("offline"), html`<b>Stale</b>`] : html`<i></i><b>Live</b>`}<time>${clock(now())} ${zoneName()}</time></span>
        ${state.session.name ? nothing : html`<button class="wide-only" @click=${() => logIn()}>Log in</button>`}
        <button class="quiet square" aria-label="Settings" @click=${openSettings}>${icon("sliders")}</button>
      </div>
      ${isStale() ? html`<p class="banner stale" role="alert">${icon("offline")}<span>${trouble()}</span></p>` : nothing}
    </header>
    <main class="view-${viewName()} ${isStale() ? "is-stale" : ""}">
      <h1 class=${viewName() === "sites" ? "unseen" : "title"}>${title}</h1>
      ${content()}
    </main>
    <dialog aria-labelledby="dialog-title" @close=${({ target }) => target.open || closeDialog()}>${state.dialog?.() ?? nothing}</dialog>
    <div class="notice" role="status">${state.notice ? html`<p>${state.notice}</p>` : nothing}</div>`;
}

onChange(() => {
  document.documentElement.dataset.theme = state.preferences.theme || (dark.matches ? "dark" : "light");
  document.title = state.status ? `${isStale() ? "Stale · " : ""}${VIEWS[viewName()][0]} · ${state.status.site.name}` : "tankwise";
  render(page(), document.getElementById("app"));
  const dialog = document.querySelector("dialog");
  if (dialog && dialog.open !== Boolean(state.dialog)) dialog[dialog.open ? "close" : "showModal"]();
});
addEventListener("hashchange", () => update());
dark.addEventListener("change", () => update());
update();
keepRefreshing();
