// Alerts, on and past.

import { html, usePage } from "./lib.js";
import { Badge, Card, Name, Nothing, Time } from "./parts.js";
import { toView } from "./route.js";
import { Table } from "./table.js";
import { CLOCK, DAY, duration, number, secondsBetween } from "./words.js";

const id = (alert) => JSON.stringify([alert.kind, alert.line, alert.item, alert.from]);

export function ActiveAlerts({ alerts = [], most = alerts.length }) {
  if (!alerts.length) return null;
  const rest = alerts.length - most;
  return html`<section aria-label="Alerts that are on">
    <ul class="alerts">
      ${alerts.slice(0, most).map(
        (alert) => html`<li key=${id(alert)} class=${alert.kind}>
          <p>
            <${Badge} tone=${alert.kind}>${alert.kind}<//> <${Name} by="item" name=${alert.item} />
            <span class="note"> ${alert.line && `on ${alert.line} `}since <${Time} at=${alert.from} parts=${{ ...DAY, ...CLOCK }} /></span>
          </p>
          <p class="said">${alert.summary}</p>
        </li>`,
      )}
    </ul>
    ${rest > 0 && html`<p class="more"><a href=${toView("changes")}>${number(rest)} more ${rest > 1 ? "are" : "is"} on</a></p>`}
  </section>`;
}

export function PastAlerts({ rows, count }) {
  const { plant } = usePage();
  const columns = [
    { title: "Item", cell: (alert) => html`<${Name} by="item" name=${alert.item} /> <${Badge} tone=${alert.kind}>${alert.kind}<//>` },
    plant.lines.length > 1 && { title: "Line", kind: "text extra", cell: (alert) => alert.line ?? "all" },
    { title: "Fired", kind: "text", cell: (alert) => html`<${Time} at=${alert.from} />` },
    { title: "Lasted", cell: (alert) => duration(secondsBetween(alert.from, alert.until)) },
    { title: "What was seen", kind: "text extra", cell: (alert) => alert.summary },
  ];
  return html`<${Card} title="Alerts that have cleared">
    ${rows.length ? html`<${Table} label="Past alerts" first=${10} ...${{ columns, rows, count, id }} />` : html`<${Nothing}>None so far.<//>`}
  <//>`;
}
