// Where should the money go?

import { useAnswer } from "./answers.js";
import { report } from "./file.js";
import { html, usePage } from "./lib.js";
import { Bar, Card, Lead, Loaded, Name, Tile, Tiles, Time } from "./parts.js";
import { Plot, timeAxis } from "./plot.js";
import { toView } from "./route.js";
import { Table } from "./table.js";
import { capital, counted, duration, money, number, percent } from "./words.js";

const GIST_ROWS = 5;
const METHODS = {
  optimal: "The best split",
  greedy: "Step by step, where each step helps most",
  proportional: "In proportion to each item's delay",
};

export function Budget() {
  const answer = useAnswer("recommendation");
  if (answer.error?.status === 404) return html`<${NoAdvice} why=${answer.error.message} />`;
  return html`<${Loaded} answer=${answer}>${(advice) => html`
    <${Lead} title=${advice.summary.replace(/\.$/, "")}>${advice.confidence}<//>
    ${[advice.assumption, ...advice.warnings].filter(Boolean).map(caveat)}
    ${
      advice.saving != null &&
      html`
      <${Figures} advice=${advice} />
      <div class="columns uneven">
        <${Allocation} advice=${advice} />
        <div class="stack"><${Curve} advice=${advice} /><${Methods} advice=${advice} /></div>
      </div>`
    }
    <${Age} advice=${advice} />`}<//>`;
}

/** The gist, for the overview. */
export function Advice() {
  const { status } = usePage();
  return (report ? report.recommendation : status.recommender?.why_none === null) && html`<${Gist} />`;
}

function Gist() {
  const advice = useAnswer("recommendation").data;
  if (!advice?.allocation.length) return null;
  const rows = advice.allocation.slice(0, GIST_ROWS);
  const why = html`<a href=${toView("budget")}>See why</a>`;
  return html`<${Card} title="Where money would help" note=${advice.summary} action=${why}>
    <${Table} label="The largest spends" id=${(row) => row.item} rows=${rows} columns=${spendColumns(rows)} />
  <//>`;
}

/** The product's sentences put the names of settings in backticks. */
const withCode = (text) => text.split("`").map((part, at) => (at % 2 ? html`<code>${part}</code>` : part));

const caveat = (text) => html`<p class="banner mild">${withCode(text)}</p>`;

function spendColumns(rows) {
  return [
    {
      title: "Item",
      cell: (row) =>
        html`<${Name} by="item" name=${row.item} />${row.at_cap && html`<span class="note"> at its cap</span>`}`,
    },
    {
      title: "Spend",
      kind: "text",
      cell: (row) => html`<${Bar} isLong part=${row.spend / rows[0].spend}>${money(row.spend)}<//>`,
    },
    { title: "Lead time cut", cell: (row) => percent(1 - row.factor) },
  ];
}

function NoAdvice({ why }) {
  const reason = report ? "Add `--budget AMOUNT` to `kitwatch replay` to get one" : capital(why);
  return html`<${Lead} title="There is no recommendation ${report ? "in this file" : "yet"}">
    A recommendation splits a budget over the items where it cuts the wait most. ${withCode(reason)}.
  <//>`;
}

function Figures({
  advice: { budget, spent, saving, interval, backtest, mean_delay_before, mean_delay_after },
}) {
  const range =
    interval &&
    `${duration(interval.low)} to ${duration(interval.high)}, at ${percent(interval.confidence)} confidence`;
  const tested =
    backtest &&
    `chosen on ${counted(backtest.earlier_kits, "kit")}, scored on the next ${number(backtest.later_kits)}`;
  return html`<${Tiles}>
    <${Tile} label="Budget" value=${money(budget)} note="${money(spent)} spent" />
    <${Tile} label="Mean wait after" value=${duration(mean_delay_after)} note="from ${duration(mean_delay_before)}" />
    <${Tile} label="Saving per kit" value=${duration(saving)} tone="good" note=${range} />
    ${backtest && html`<${Tile} label="Saving in a backtest" value=${duration(backtest.saving)} note=${tested} />`}
  <//>`;
}

function Allocation({ advice: { allocation: rows, budget } }) {
  const step = 10 ** Math.max(Math.floor(Math.log10(budget / 100)), 0);
  const columns = [
    ...spendColumns(rows),
    {
      title: "Penalty per kit",
      hint: "φ, before → after",
      kind: "extra",
      cell: (row) => `${duration(row.phi_before)} → ${duration(row.phi_after)}`,
    },
    {
      title: `${number(step)} more`,
      hint: "saves per kit",
      kind: "extra",
      cell: (row) => duration(step * row.marginal_gain),
    },
  ];
  return html`<${Card} title="Where the money goes" note="For the whole plant.">
    <${Table} label="Where the money goes" empty="To no item." id=${(row) => row.item} ...${{ columns, rows }} />
  <//>`;
}

function Curve({ advice: { budget, budget_curve: points } }) {
  const savings = points.map((point) => point.saving);
  const marked = points.map((point) => (point.budget === budget ? point.saving : null));
  const series = [
    { label: "This budget", values: marked, colour: "series-2", pointRadius: 6 },
    { label: "Saving per kit", values: savings, colour: "series-1" },
  ];
  const summary = points.map((point) => `${money(point.budget)} saves ${duration(point.saving)}`).join(". ");
  return html`<${Card} title="Where money stops paying" note="The saving per kit as the budget grows.">
    <${Plot} type="line" x=${points.map((point) => point.budget)} xAxis=${{ tick: money }} axis=${timeAxis(savings)}
      heading=${(at) => `A budget of ${money(points[at].budget)}`} ...${{ series, summary }} />
  <//>`;
}

function Methods({ advice: { methods: rows, lower_bound } }) {
  const columns = [
    { title: "Method", cell: (row) => html`${METHODS[row.method]} <span class="note">${row.method}</span>` },
    { title: "Saving", cell: (row) => duration(row.saving) },
    { title: "Mean wait", cell: (row) => duration(row.mean_delay_after) },
  ];
  const note =
    lower_bound != null && `No split of this budget brings these kits below ${duration(lower_bound)}.`;
  return html`<${Card} title="Other ways to split it" note=${note}>
    <${Table} label="Other ways to split it" id=${(row) => row.method} ...${{ columns, rows }} />
  <//>`;
}

function Age({ advice: { kits, sampled_from, as_of } }) {
  const { age, failures } = usePage().status?.recommender ?? {};
  if (age == null) return null;
  const sample = `${kits < sampled_from ? `${number(kits)} of ` : ""}${counted(sampled_from, "recent kit")}`;
  const failed = failures > 0 && ` ${counted(failures, "round")} failed since the start.`;
  return html`<p class="note">
    Worked out ${duration(Math.ceil(age))} ago, on ${sample} up to <${Time} at=${as_of} />.${failed}
  </p>`;
}
