// Alerts, on and past.

import { html, usePage } from "./lib.js";
import { Badge, Card, Name, Time } from "./parts.js";
import { toView } from "./route.js";
import { Table } from "./table.js";
import { CLOCK, counted, DAY, duration, secondsBetween } from "./words.js";

const BRIEF_ITEMS = 3;
const id = (alert) => JSON.stringify([alert.kind, alert.line, alert.item, alert.from]);
export const about = (alerts = [], item) => alerts.filter((alert) => alert.item === item);
const unbroken = (text) => text.replace(/(\d) (s|min|h|days)\b/g, "$1\u00a0$2");
const since = (alert) => html`<${Time} at=${alert.from} parts=${{ ...DAY, ...CLOCK }} />`;

/** A badge for each kind of alert that is on for an item. */
export function Flags({ alerts, item }) {
  const kinds = new Set(about(alerts, item).map((alert) => alert.kind));
  return [...kinds].sort().map((kind) => html`<${Badge} tone=${kind}>${kind}<//>`);
}

/** One card for each item, since one late supplier sets off alerts on every line. `alerts` are newest first. */
export function ActiveAlerts({ alerts = [], isBrief }) {
  const items = [...new Set(alerts.map((alert) => alert.item))];
  const shown = isBrief ? items.slice(0, BRIEF_ITEMS) : items;
  const rest = items.length - shown.length;
  const more = html`<a href=${toView("changes")}>Alerts are on for ${counted(rest, "more item")}</a>`;
  return (
    items.length > 0 &&
    html`<section aria-label="Alerts that are on">
    <ul class="alerts">
      ${shown.map((item) => html`<${Trouble} key=${item} isBrief=${isBrief} alerts=${about(alerts, item)} />`)}
    </ul>
    ${rest > 0 && html`<p class="more">${more}</p>`}
  </section>`
  );
}

function Trouble({ alerts, isBrief }) {
  const first = alerts.at(-1);
  const lines = [...new Set(alerts.map((alert) => alert.line).filter(Boolean))];
  const where =
    lines.length > 1 ? `on ${counted(lines.length, "line")} ` : lines.map((line) => `on ${line} `);
  const lead = (alert) =>
    isBrief
      ? `At its worst${alert.line ? ` on ${alert.line}` : ""}`
      : html`${alert.line && `${alert.line}, `}since ${since(alert)}`;
  // A drift says why, and a stall only that.
  const told = isBrief ? [alerts.findLast((alert) => alert.kind === "drift") ?? first] : alerts;
  return html`<li class=${alerts.some((alert) => alert.kind === "stalled") ? "stalled" : "drift"}>
    <p>
      <${Name} by="item" name=${first.item} /> <${Flags} alerts=${alerts} item=${first.item} />
      <span class="note"> ${where}since ${since(first)}</span>
    </p>
    ${told.map(
      (alert) => html`<p key=${id(alert)} class="said">
      <span class="muted">${lead(alert)}:</span> ${unbroken(alert.summary)}
    </p>`,
    )}
  </li>`;
}

export function PastAlerts({ rows, count }) {
  const { plant } = usePage();
  const columns = [
    {
      title: "Item",
      cell: (alert) =>
        html`<${Name} by="item" name=${alert.item} /> <${Badge} tone=${alert.kind}>${alert.kind}<//>`,
    },
    plant.lines.length > 1 && { title: "Line", kind: "text extra", cell: (alert) => alert.line ?? "–" },
    { title: "Fired", kind: "text", cell: (alert) => html`<${Time} at=${alert.from} />` },
    { title: "Lasted", cell: (alert) => duration(secondsBetween(alert.from, alert.until)) },
    { title: "At its worst", kind: "text extra", cell: (alert) => alert.summary },
  ];
  return html`<${Card} title="Alerts that have cleared">
    <${Table} label="Past alerts" empty="None so far." first=${10} ...${{ columns, rows, count, id }} />
  <//>`;
}
