// Talking to the daemon.

import { state, update } from "./state.js";

export const API = "api/v1/";
const POLL_SECONDS = 2;
const STATUS_TIMEOUT_SECONDS = 6;

export async function call(method, path, body, timeoutSeconds = 60) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeoutSeconds * 1000);
  let response, answer;
  try {
    response = await fetch(API + path, {
      method,
      signal: abort.signal,
      headers: { "Content-Type": "application/json" },
      body: method === "POST" ? JSON.stringify(body ?? {}) : undefined,
    });
    answer = await response.json();
  } catch {
    throw new Error("tankwise cannot be reached");
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

const slots = new Map();

/**
 * The latest answer held in `slot`, fetched again when `path` changes or the answer is `seconds` old.
 * The previous answer stays on show meanwhile, and `current` says whether it belongs to `path`.
 */
export function load(slot, path, seconds) {
  if (!slots.has(slot)) slots.set(slot, { data: null, error: null, asked: -Infinity });
  const held = slots.get(slot);
  const age = (performance.now() - held.asked) / 1000;
  if (!held.busy && state.reachable && (held.path !== path || age >= (held.error ? 5 : seconds))) {
    Object.assign(held, { busy: true, asked: performance.now() });
    call("GET", path)
      .then((data) => Object.assign(held, { data, error: null }))
      .catch((error) => Object.assign(held, { error: error.message, data: held.path === path ? held.data : null }))
      .then(() => {
        Object.assign(held, { busy: false, path });
        update();
      });
  }
  return { data: held.data, error: held.error, current: held.path === path };
}

export function expireLoaded() {
  for (const held of slots.values()) held.asked = -Infinity;
}

export function setSession(session) {
  if (!session.role) slots.clear();
  update({ session, status: session.role ? state.status : null });
}

let latestAsk = 0;

export async function refresh() {
  const ask = ++latestAsk;
  try {
    if (!state.session?.role || !state.reachable) {
      setSession(await call("GET", "session", null, STATUS_TIMEOUT_SECONDS));
    }
    const status = state.session.role ? await call("GET", "status?brief=true", null, STATUS_TIMEOUT_SECONDS) : null;
    if (ask !== latestAsk) return;
    // A wall screen is never reloaded by hand, and must not run old code against a new daemon.
    if (status && state.status && status.version !== state.status.version) location.reload();
    if (!state.reachable) expireLoaded();
    update({ status, reachable: true });
  } catch (error) {
    if (ask !== latestAsk) return;
    if (error.status === 401) setSession({ ...state.session, name: null, role: null });
    update({ reachable: error.status === 401 });
  }
}

export async function keepRefreshing() {
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  for (let round = 0; ; round++) {
    if (!document.hidden || round % 15 === 0) await refresh();
    await new Promise((wake) => setTimeout(wake, POLL_SECONDS * 1000));
  }
}
