// The name, the tabs and the filters.

import { useFilters } from "./answers.js";
import { report } from "./file.js";
import { html, usePage } from "./lib.js";
import { Choice, Time } from "./parts.js";
import { changed, toView } from "./route.js";
import { SearchBox } from "./search.js";
import { capital, periodWords } from "./words.js";

const TABS = { "": "Hold-ups", missing: "Missing now", changes: "Changes", budget: "Budget", data: "Data" };

export function Header({ isStale, onPause }) {
  const { route, plant } = usePage();
  const icon = document.querySelector("link[rel=icon]").href;
  const mark =
    plant &&
    plant.rejected + plant.flagged > 0 &&
    html`<span class="mark" role="img" aria-label="needs attention" />`;
  const tab = ([view, text]) =>
    html`<a href=${toView(view)} aria-current=${view === (route.view ?? "") ? "page" : null}>
      ${text}${view === "data" && mark}
    </a>`;
  return html`<header class="top">
    <a class="brand" href=${toView()}><img src=${icon} alt="" /><span>${report?.title ?? "kitwatch"}</span></a>
    ${
      plant &&
      html`<nav aria-label="Views">${Object.entries(TABS).map(tab)}</nav>
      <${SearchBox} />
      <${Freshness} isStale=${isStale} onPause=${onPause} />`
    }
  </header>`;
}

function Freshness({ isStale, onPause }) {
  const { plant, paused } = usePage();
  const state = paused ? "paused" : isStale ? "stale" : "live";
  return html`<div class="freshness">
    ${plant.now && html`<span class="note">as of <${Time} at=${plant.now} /></span>`}
    ${
      !report &&
      html`<button class="pulse ${state}" aria-pressed=${paused} onClick=${onPause}
      title="Pause or resume the refresh">${capital(state)}</button>`
    }
  </div>`;
}

export function Filters({ hasPeriod }) {
  const { plant } = usePage();
  const { line, period } = useFilters();
  const lines = line && !plant.lines.includes(line) ? [line, ...plant.lines] : plant.lines;
  const periods = { window: capital(periodWords("window", plant)), all: "All time" };
  const choice = html`<${Choice} label="Period" field="period" value=${period} options=${periods} />`;
  return html`<div class="filters">
    ${
      (lines.length > 1 || line) &&
      html`
      <select aria-label="Line" value=${line ?? ""}
        onChange=${(event) => location.assign(changed({ line: event.target.value }))}>
        <option value="">All lines</option>
        ${lines.map((name) => html`<option key=${name} value=${name}>${name}</option>`)}
      </select>`
    }
    ${hasPeriod && plant.dated && choice}
  </div>`;
}
