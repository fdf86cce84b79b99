// Keeps a page up to date by asking the API. Nothing is pushed, so the server never waits for a browser.
"use strict";

const STATUS_MS = 2000;
const CONTENT_MS = 3000;
const DRAWING_MS = 120000;  // the longest wait for the server to draw the content
const content = document.getElementById("content");
const find = document.getElementById("find");
const shownParts = new WeakMap();  // each part's HTML as it came, before Plotly drew into it
let latestStatus = {};
let lostAt = null;  // when the server stopped answering
let failure = null;  // the error of the last request for the content, if the server answered it
let shownTag = null;  // the ETag of the content that is shown

function failureText() {
  if (failure.cause === 401) return SIGNED_OUT;
  return `${failure.message}, so this page may be out of date. Its log says more.`;
}

function currentNotices() {
  if (lostAt) {
    const since = lostAt.toLocaleTimeString();
    return [notice("alert", `No connection to the server since ${since}. This page may be out of date. Trying again…`)];
  }
  const {archive_problem: archive, broker_problem: broker} = latestStatus;
  const notices = [];
  if (failure) notices.push(notice("alert", failureText()));
  if (archive) notices.push(notice("warning", `Results may be missing: ${archive}.`));
  if (broker) notices.push(notice("neutral", `No live view and no new results for now: ${broker}.`));
  return notices;
}

function showNotices() {
  const notices = currentNotices();
  const holder = document.getElementById("notices");
  const text = notices.map((paragraph) => paragraph.textContent).join("");
  if (holder.textContent !== text) holder.replaceChildren(...notices);
  document.body.classList.toggle("offline", Boolean(lostAt));
}

async function updateStatus() {
  try {
    const response = await ask("/api/status");
    latestStatus = await response.json();
    lostAt = null;
  } catch (error) {
    if (![401, 503].includes(error.cause)) lostAt ??= new Date();  // the content reports those two
  }
  showNotices();
}

// Replaces only the parts of the content that have changed, so that a zoomed chart stays zoomed.
function showParts(html) {
  const oldParts = [...content.children];
  const parts = parseParts(html).map((part) => {
    const text = part.outerHTML;
    shownParts.set(part, text);
    return oldParts.find((oldPart) => shownParts.get(oldPart) === text) ?? part;
  });
  for (const part of oldParts.filter((oldPart) => !parts.includes(oldPart))) {
    part.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
    part.remove();
  }
  for (const [index, part] of parts.entries()) {
    const partInPlace = content.children[index] ?? null;
    if (partInPlace !== part) content.insertBefore(part, partInPlace);
  }
  showLocalTimes();
  window.drawCharts?.();
}

async function updateContent() {
  const search = location.search;
  const query = new URLSearchParams(search);
  query.set("as", "html");
  const headers = shownTag ? {"If-None-Match": shownTag} : {};
  try {
    const response = await ask(`${content.dataset.source}?${query}`, DRAWING_MS, headers);
    const html = await response.text();
    if (response.ok && search === location.search) showParts(html);
    shownTag = response.headers.get("ETag");
    failure = null;
  } catch (error) {
    failure = error.cause ? error : null;  // `updateStatus` reports a server that does not answer at all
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
