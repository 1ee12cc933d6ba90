// What is missing right now?

import { ActiveAlerts, Flags } from "./alerts.js";
import { useAnswer, useFilters } from "./answers.js";
import { Kits } from "./kit-tables.js";
import { html, usePage, useState } from "./lib.js";
import { Bar, Card, Lead, Loaded, Name } from "./parts.js";
import { toView } from "./route.js";
import { Table, useLimit } from "./table.js";
import { counted, duration, number } from "./words.js";

const AT_FIRST = 15;

export function Backlog() {
  const { line } = useFilters();
  const [limit, onMore] = useLimit(AT_FIRST);
  const [kits, setKits] = useState(AT_FIRST);
  const answer = useAnswer("backlog", { line, limit, kits });
  const alerts = useAnswer("alerts", { line }).data?.active;
  return html`<${Loaded} answer=${answer}>${(backlog) => {
    if (!backlog.open) return html`<${Lead} title="Nothing is missing">No kit is open.<//>`;
    const [top] = backlog.items;
    const lack = backlog.open === 1 ? "lacks" : "lack";
    const alone = `and is the only thing missing from ${number(top.alone)}`;
    return html`
      <${Lead} title="${counted(backlog.open, "open kit")} ${lack} ${counted(backlog.count, "item")}">
        <${Name} by="item" name=${top.item} /> is missing from ${counted(top.kits, "kit")}, ${alone}.
      <//>
      <${ActiveAlerts} alerts=${alerts?.filter((alert) => alert.kind === "stalled")} isBrief />
      <div class="columns">
        <${Card} title="Missing items" note="Open kits move no index, so a stop shows here first.">
          <${Waits} rows=${backlog.items} count=${backlog.count} first=${AT_FIRST}
            alerts=${alerts} onMore=${onMore} isFull />
        <//>
        <${Card} title="The oldest open kits" note="Counted from the order.">
          <${Kits} label="The oldest open kits" rows=${backlog.oldest} count=${backlog.open}
            first=${AT_FIRST} onMore=${setKits} show=${["age", "lacks"]} />
        <//>
      </div>`;
  }}<//>`;
}

/** The top of the backlog, for the overview. */
export function MissingNow({ backlog, alerts, most }) {
  const all = html`<a href=${toView("missing")}>See all ${number(backlog.count)}</a>`;
  return html`<${Card} title="Missing now" action=${all}>
    <${Waits} rows=${backlog.items.slice(0, most)} alerts=${alerts} />
  <//>`;
}

function Waits({ rows, alerts, isFull, ...rest }) {
  const { dated } = usePage().plant;
  const most = rows[0].kits;
  const column = (title, field, cell, more) => ({ title, cell, sort: isFull && field, ...more });
  const columns = [
    {
      title: "Item",
      cell: (row) =>
        html`<${Name} by="item" name=${row.item} /> <${Flags} alerts=${alerts} item=${row.item} />`,
    },
    column(
      "Kits waiting",
      "kits",
      (row) => html`<${Bar} part=${row.kits / most} tone="warm">${number(row.kits)}<//>`,
      { kind: "text" },
    ),
    column("For it alone", "alone", (row) => number(row.alone)),
    dated && isFull && column("Mean wait", "mean", (row) => duration(row.mean), { kind: "extra" }),
    dated && column("Longest", "longest", (row) => duration(row.longest)),
  ];
  return html`<${Table} label="Missing items" columns=${columns} rows=${rows} id=${(row) => row.item} ...${rest} />`;
}
