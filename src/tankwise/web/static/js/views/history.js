import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { load } from "../api.js";
import "../chart.js";
import { downloadCsv } from "../csv.js";
import { duration, units } from "../format.js";
import { icon } from "../icons.js";
import { DASHED, DOTTED, basisOf, eventLane, lockoutLane, tariffLane } from "../lanes.js";
import { card, choices, chosenTank, dateField, empty, loaded, storageNames, tankPicker } from "../parts.js";
import { go, isShadow, now, remembered, route, state, withQuery } from "../state.js";
import { DAY, HOUR, isoDate, startOfDate, when } from "../zone.js";
import { peakCard, peakLink } from "./peak.js";

const PRESETS = [[1, "Day"], [7, "Week"], [30, "Month"], [365, "Year"]];
const STEPS = { 1: 900, 7: HOUR }; // a quarter hour is what most tariffs bill
const PHONE_STEPS = { 1: 900, 7: 2 * HOUR, 30: DAY };
const FIELDS = "usable_litres,building_kw,heater_kw,cap_kw,top_sensor_c,coldest_sensor_c,min_c,draw_lpm,locked_share";
const SHORTEST = 600;
const LONGEST = 3660 * DAY;
const TARIFF_DAYS = 32; // beyond this its periods are too thin to see

/** The range that the address asks for: fixed times, or else some days up to now. */
function range() {
  const [start, end] = [Number(route().start), Number(route().end)];
  if (start >= 0 && end > start) return { start: Math.max(start, end - LONGEST), end, days: null };
  const [days] = PRESETS.find(([each]) => each === Number(route().days)) ?? PRESETS[0];
  if (days > 7) return { start: startOfDate(isoDate(now()), 1 - days), end: startOfDate(isoDate(now()), 1), days }; // days of the calendar
  const grain = days === 1 ? 900 : HOUR;
  const latest = Math.ceil(now() / grain) * grain;
  return { start: latest - days * DAY, end: latest, days };
}

const show = (start, end) => go({ start: Math.round(start), end: Math.round(Math.max(end, start + SHORTEST)), days: null, peak: null });

let pointedAt = null; // the time last touched, about which the buttons zoom

const replayedField = () => (isShadow() ? "controlled_kw" : "thermostat_kw");

function sitePanes(series, tank, step) {
  const stepped = step === state.status.site.demand_interval_seconds; // as it is billed
  const line = (label, colour, field, more) => ({ label: label + basisOf(series[field]), colour, values: series[field]?.mean ?? [], ...more });
  // Within shorter steps the range only thickens the line.
  const band = (colour, field) => (step > HOUR ? { label: "Low to high", colour, low: series[field].min, high: series[field].max } : null);
  return [
    { title: "Usable hot water", kind: "volume", height: 150, fromZero: true, band: band("water", "usable_litres"), lines: [line("Stored", "water", "usable_litres", { fill: step <= HOUR })] },
    {
      title: "Power",
      kind: "power",
      height: 180,
      fromZero: true,
      band: band("building", "building_kw"),
      lines: [
        line("Building", "building", "building_kw", { stepped }),
        line(`${isShadow() ? "With" : "Without"} control`, "faint", replayedField(), { dash: DASHED, stepped }),
        line("Heaters", "heat", "heater_kw", { fill: true, stepped }),
        line("Cap", "cap", "cap_kw", { dash: DOTTED, stepped: true }),
      ],
    },
    {
      title: tank ? "Tank temperature" : "Lowest of the tanks' temperatures",
      kind: "temperature",
      height: 120,
      lines: [line("Top sensor", "heat", "top_sensor_c"), line("Coldest sensor", "water", "coldest_sensor_c"), line("Coldest layer", "faint", "min_c", { dash: DASHED })],
    },
    { title: "Hot water use", kind: "flow", height: 90, fromZero: true, lines: [line("Draw", "water", "draw_lpm", { fill: true })] },
  ];
}

function pointPane({ mean, min, max }, name, kind) {
  const band = { label: "Low to high", colour: "water", low: min, high: max };
  return { title: name, kind, height: 320, band, lines: [{ label: "Mean", colour: "water", values: mean }] };
}

// Apart from the lanes, whose data arrives later and must not have the panes drawn twice.
const panesOf = remembered((series, step, tank, point, kind) => (point ? [pointPane(series.point, point, kind)] : sitePanes(series, tank, step)));

const chartOf = remembered(({ times, step_seconds: step, series }, tariff, events, tank, point, kind, _units) => ({
  label: "Chart of history",
  start: times[0],
  end: step % DAY ? times.at(-1) + step : startOfDate(isoDate(times.at(-1)), step / DAY),
  step,
  times,
  zoom: show,
  pointed: (time) => (pointedAt = time),
  panes: panesOf(series, step, tank, point, kind),
  lanes: [
    lockoutLane({ times, step, shares: series.locked_share.mean }),
    tariff?.periods.length && tariffLane(tariff.periods),
    eventLane(events?.events ?? []),
  ].filter(Boolean),
}));

function toolbar({ start, end, days }) {
  const [first, last] = [isoDate(start), isoDate(end - 1)];
  const shift = (direction) => show(start + direction * (end - start), end + direction * (end - start));
  const pick = (from, to) => show(startOfDate(from), startOfDate(to, 1));
  function zoom(factor) {
    const middle = pointedAt > start && pointedAt < end ? pointedAt : (start + end) / 2;
    show(middle - ((end - start) * factor) / 2, middle + ((end - start) * factor) / 2);
  }
  return html`<div class="toolbar">
    ${choices("Range", PRESETS, days, (chosen) => go({ days: chosen, start: null, end: null, peak: null }))}
    <div class="buttons">
      <button class="square" aria-label="Earlier" @click=${() => shift(-1)}>${icon("left")}</button>
      <button class="square" aria-label="Later" aria-disabled=${end >= now()} @click=${() => end < now() && shift(1)}>${icon("right")}</button>
      <button class="square" aria-label="Zoom in" @click=${() => zoom(1 / 3)}>${icon("plus")}</button>
      <button class="square" aria-label="Zoom out" @click=${() => zoom(3)}>${icon("minus")}</button>
    </div>
    <div class="dates">
      ${dateField("From", first, (day) => pick(day, day > last ? day : last))} ${dateField("To", last, (day) => pick(day < first ? day : first, day))}
    </div>
    ${route().point ? html`<button @click=${() => go({ point: null, kind: null })}>${icon("close")}${route().point}</button>` : tankPicker(storageNames())}
    ${peakLink()}
  </div>`;
}

const recorded = (data) => data && Object.values(data.series).some(({ mean }) => mean.some((value) => value != null));

let shown = null;

export function historyView() {
  const { start, end, days } = range();
  const { point, kind } = route();
  const tank = chosenTank(storageNames());
  const every = end < now() ? 3600 : Math.max(20, (end - start) / 2000);
  const peak = Number(route().peak) > 0 ? Number(route().peak) : null;
  const step = peak ? state.status.site.demand_interval_seconds : (innerWidth < 700 ? PHONE_STEPS : STEPS)[days];
  const fields = point ? "locked_share" : `${FIELDS},${replayedField()}`;
  const history = load("history", withQuery("history", { start, end, step, tank, point, fields }), every);
  const tariff = end - start <= TARIFF_DAYS * DAY ? load("history tariff", withQuery("tariff", { start, end }), 3600).data : null;
  const events = load("history events", withQuery("events", { start, end }), every).data;
  function content(data) {
    if (!recorded(data)) {
      return empty("chart", "Nothing was recorded in this range", "History builds up while tankwise runs.");
    }
    if (Boolean(point) !== "point" in data.series) return html`<p class="empty loading">Loading…</p>`;
    // Until the new range arrives, the old chart is left as it is.
    if (history.current || !shown) shown = chartOf(data, tariff, events, tank, point, kind, units());
    return html`<time-chart aria-busy=${!history.current} .chart=${shown}></time-chart>
      <p class="note">Each point is the mean of ${duration(data.step_seconds)}. To zoom in, <span class="mouse-only">drag across the chart, or </span>touch a time and then +.</p>`;
  }
  const download = html`<button @click=${() => downloadCsv(shown, point ?? tank)}>${icon("download")}CSV</button>`;
  const title = days ? `Past ${days === 1 ? "24 hours" : `${days} days`}` : `${when(start)} to ${when(end)}`;
  return html`${toolbar({ start, end, days })}${peak ? peakCard(peak) : nothing}${card(title, loaded(history, content), history.current && recorded(history.data) ? download : nothing)}`;
}
