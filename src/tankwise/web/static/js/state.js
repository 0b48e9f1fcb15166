// What the page knows, and the one way to have it drawn again.

const PREFERENCES = "tankwise.preferences";

export const state = {
  session: null, // {name, role, has_users}; a null role must log in
  status: null,
  reachable: true,
  dialog: null, // a function that gives the open dialog's content
  notice: "",
  preferences: storedPreferences(),
};

let draw = () => {};
let due = false;

export function onChange(callback) {
  draw = callback;
}

export function update(changes = {}) {
  Object.assign(state, changes);
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    draw();
  });
}

export const isStale = () => !state.reachable || !state.status.healthy;
export const isShadow = () => state.status.site.mode === "shadow";
/** The plant's time in epoch seconds. The browser's own clock and zone are never used. */
export const now = () => Date.parse(state.status.time) / 1000;

function storedPreferences() {
  try {
    return { ...JSON.parse(localStorage.getItem(PREFERENCES)) };
  } catch {
    return {};
  }
}

export function prefer(changes) {
  update({ preferences: { ...state.preferences, ...changes } });
  try {
    localStorage.setItem(PREFERENCES, JSON.stringify(state.preferences));
  } catch {
    // Private browsing: the choice lasts until the page closes.
  }
}

/** The view and its settings live in the address, so that they can be bookmarked. */
export function route() {
  const [view, query] = location.hash.replace(/^#\/?/, "").split("?");
  return { view: view || "now", ...Object.fromEntries(new URLSearchParams(query)) };
}

export function withQuery(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export const link = ({ view, ...parameters }) => withQuery(`#/${view}`, parameters);

export function go(changes) {
  location.hash = link({ ...route(), ...changes });
}

/** A function that works its answer out again only when one of its arguments has changed. */
export function remembered(work) {
  let last = null;
  return (...inputs) => {
    if (!last || inputs.some((input, index) => input !== last.inputs[index])) last = { inputs, answer: work(...inputs) };
    return last.answer;
  };
}
