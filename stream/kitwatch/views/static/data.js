// Can I trust the data?

import { useAnswer } from "./answers.js";
import { report } from "./file.js";
import { html, usePage } from "./lib.js";
import { Card, Lead, Loaded, Names, Nothing, Tile, Tiles } from "./parts.js";
import { Table } from "./table.js";
import { counted, duration, number } from "./words.js";

const FLAGS = {
  awaiting_order: [
    "Arrivals with no order",
    "They count as neither open nor completed until the order comes.",
  ],
  unmatched: ["Items that the order does not list", "They count only if an amendment adds them."],
  future: ["Dates in the future", "Often a mistyped year. They move neither the window nor the clock."],
  without_due: ["No due date", "Delay counts from the due date, so these kits are in no index."],
};

export function Data() {
  const { plant, status } = usePage();
  const answer = useAnswer("attention");
  const account = report?.account;
  const noun = report ? "row" : "record";
  const rejected = account?.rows.rejected ?? plant.rejected;
  const faults = [
    rejected && `${counted(rejected, noun)} rejected`,
    plant.flagged && `${counted(plant.flagged, "kit")} to look at`,
  ];
  return html`
    <${Lead} title=${faults.filter(Boolean).join(", ") || `Every ${noun} could be used`}>
      For the whole plant. Times are in ${plant.timezone}, and delay counts from the ${plant.measure_from === "due" ? "due date" : "order"}.
    <//>
    <${Tiles}>
      <${Tile} label=${report ? "Rows read" : "Records read"} value=${number(account?.rows.read ?? plant.records)}
        note=${account ? `${number(account.rows.used)} used` : status?.last_event_age != null && `the latest ${duration(Math.ceil(status.last_event_age))} ago`} />
      <${Tile} label="Kits completed" value=${number(plant.kits.completed)}
        note=${account && `${number(account.single_item_kits)} of one item, ${number(account.tied_kits)} with a tie for last`} />
      <${Tile} label="Kits still open" value=${number(plant.kits.open)} note="${number(plant.kits.cancelled)} cancelled" />
      ${account && html`<${Tile} label="Arrivals before their order" value=${number(account.arrivals_before_order)} note="each counts as no delay" />`}
    <//>
    <${Loaded} answer=${answer}>${(attention) => html`
      <${Rejects} noun=${noun} rows=${account?.rejected_by_reason ?? Object.entries(attention.rejected_by_reason).map(([reason, rows]) => ({ reason, rows }))} />
      <div class="columns">${Object.entries(FLAGS).map(([flag, words]) => flagged(words, attention[flag]))}</div>`}<//>
    ${account && html`<div class="columns">${account.files.map((file) => html`<${File} ...${file} />`)}</div>`}
    ${
      report?.left_out.length > 0 &&
      html`<${Card} title="What this file leaves out" note="To stay small. Every figure still counts all kits.">
      <${Sentences} texts=${report.left_out} />
    <//>`
    }`;
}

const Sentences = ({ texts }) =>
  html`<ul class="sentences">${texts.map((text) => html`<li>${text}</li>`)}</ul>`;

function flagged([title, note], { kits, examples }) {
  return (
    kits > 0 &&
    html`<${Card} title="${title}: ${counted(kits, "kit")}" note=${note}>
    ${examples.length > 0 && html`<p><${Names} by="kit" names=${examples} count=${kits} /></p>`}
  <//>`
  );
}

function Rejects({ noun, rows }) {
  const { status } = usePage();
  const where = !status
    ? "--rejects FILE lists them all."
    : status.topic
      ? `Each is in the topic ${status.name}.rejected, with its reason.`
      : "The answer to each POST names its rejected lines.";
  const examples = (row) =>
    html`<${Sentences} texts=${row.examples.map(({ place, detail }) => `${place}: ${detail}`)} />`;
  const columns = [
    { title: "Reason", cell: (row) => html`<code>${row.reason}</code>` },
    { title: "Count", cell: (row) => number(row.rows) },
    rows[0]?.examples && { title: "Examples", kind: "text rest", cell: examples },
  ];
  return html`<${Card} title="Rejected ${noun}s" note=${rows.length > 0 && where}>
    ${rows.length ? html`<${Table} label="Rejected ${noun}s" id=${(row) => row.reason} ...${{ columns, rows }} />` : html`<${Nothing}>None.<//>`}
  <//>`;
}

function File({ name, format, rows, columns, notes }) {
  const roles = Object.entries(columns ?? {}).map(([role, header]) => `${role} is read from “${header}”`);
  return html`<${Card} title=${name} note="${format}, ${counted(rows, "row")}"><${Sentences} texts=${[...roles, ...notes]} /><//>`;
}
