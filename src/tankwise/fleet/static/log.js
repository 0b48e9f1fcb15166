import { load } from "../js/api.js";
import { words } from "../js/format.js";
import { card, empty, loaded, table } from "../js/parts.js";
import { when } from "../js/zone.js";

export function logView() {
  const row = ({ time, who, action, detail }) => [when(time), who, words(action), detail];
  const content = ({ entries }) => (entries.length ? table(["When", "Who", "What", "Detail"], entries.map(row)) : empty("list", "Nothing recorded"));
  return card("Who did what", loaded(load("audit", "audit?limit=200", 6), content));
}
