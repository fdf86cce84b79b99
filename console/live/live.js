// Keeps a page up to date by asking the API. Nothing is pushed, so the server never waits for a browser.
"use strict";

const STATUS_MS = 2000, CONTENT_MS = 3000, PATIENCE_MS = 8000, DRAWING_MS = 120000;
const content = document.getElementById("content");
const find = document.getElementById("find");
const shownParts = new WeakMap();  // each part's HTML as it came, before Plotly drew into it
let latestStatus = {}, lostAt = null, failure = null, shownTag = null;

async function ask(url, patienceMs = PATIENCE_MS, headers = {}) {
  const response = await fetch(url, {headers, signal: AbortSignal.timeout(patienceMs)});
  if (response.status === 401) location.reload();
  if (response.status >= 400) throw new Error(`The server answered ${response.status}`, {cause: response.status});
  return response;
}

// The next round starts only after this one, and a hidden tab asks for nothing.
async function repeat(step, pauseMs) {
  try {
    if (!document.hidden) await step();
  } catch (error) {
    console.warn(error);
  }
  setTimeout(repeat, pauseMs(), step, pauseMs);
}

function element(tag, className, text) {
  return Object.assign(document.createElement(tag), {className, textContent: text});
}

function notice(tone, text) {
  const shown = element("p", `notice ${tone}`, "");
  shown.append(...text.split("`").map((piece, at) => at % 2 ? element("code", "", piece) : piece));
  return shown;
}

function showNotices() {
  const {archive_problem: archive, broker_problem: broker} = latestStatus;
  const notices = lostAt ? [
    notice("alert", `No connection to the server since ${lostAt.toLocaleTimeString()}. This page may be out of date. Trying again…`),
  ] : [
    failure && notice("alert", `${failure}, so this page may be out of date. Its log says more.`),
    archive && notice("warning", `Results may be missing: ${archive}.`),
    broker && notice("neutral", `No live view for now: ${broker}.`),
  ].filter(Boolean);
  const holder = document.getElementById("notices");
  if (holder.textContent !== notices.map((each) => each.textContent).join("")) holder.replaceChildren(...notices);
  document.body.classList.toggle("offline", Boolean(lostAt));
}

async function updateStatus() {
  try {
    latestStatus = await (await ask("/api/status")).json();
    lostAt = null;
  } catch {
    lostAt ??= new Date();
  }
  showNotices();
}

// Only the parts that changed are replaced, so a chart that has been zoomed stays so.
function showParts(html) {
  const template = Object.assign(document.createElement("template"), {innerHTML: html});
  const old = [...content.children];
  const parts = [...template.content.children].map((part) => {
    const text = part.outerHTML;
    shownParts.set(part, text);
    return old.find((each) => shownParts.get(each) === text) ?? part;
  });
  for (const part of old.filter((each) => !parts.includes(each))) {
    part.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
    part.remove();
  }
  parts.forEach((part, at) => content.children[at] === part || content.insertBefore(part, content.children[at] ?? null));
  window.drawCharts?.();
}

async function updateContent() {
  const search = location.search, query = new URLSearchParams(search);
  query.set("as", "html");
  try {
    const response = await ask(`${content.dataset.source}?${query}`, DRAWING_MS, shownTag ? {"If-None-Match": shownTag} : {});
    const html = await response.text();
    if (response.ok && search === location.search) showParts(html);
    shownTag = response.headers.get("ETag");
    failure = null;
  } catch (error) {
    failure = error.cause ? error.message : null;  // with no answer at all, the status says so
  }
  showNotices();
}

if (find) {
  find.value = new URLSearchParams(location.search).get("q") ?? "";
  find.addEventListener("input", () => {
    history.replaceState(null, "", find.value ? `/?${new URLSearchParams({q: find.value})}` : "/");
    updateContent();
  });
}
repeat(updateStatus, () => STATUS_MS);
repeat(updateContent, () => CONTENT_MS);
