// Every page uses these functions to ask the server, to poll it, and to show short messages.
"use strict";

const PATIENCE_MS = 8000;
const TOAST_MS = 4000;
const TOAST_MS_A_LETTER = 80;
const SIGNED_OUT = "You are signed out. Sign in again in another tab, and then carry on here.";
let toastTimer = null;

// Tells whether a reload would lose an open form or an upload that is being sent.
function isBusy() {
  return Boolean(document.querySelector("dialog[open], #sending .neutral"));
}

// Fetches a URL. If the server answers with a failure, the error's `cause` is the HTTP status.
async function ask(url, patienceMs = PATIENCE_MS, headers = {}) {
  const response = await fetch(url, {headers, signal: AbortSignal.timeout(patienceMs)});
  // A reload shows the way to sign in, or that the patient has left the user's teams. It must not cost a form.
  if ([401, 403, 404].includes(response.status) && !isBusy()) location.reload();
  if (response.status >= 400) throw new Error(`The server answered ${response.status}`, {cause: response.status});
  return response;
}

// Runs `step` for ever, with a pause of `pauseMs()` after each round. A hidden tab skips its rounds.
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

// Returns the top-level elements of HTML that the server has rendered.
function parseParts(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  return [...template.content.children];
}

// Makes a notice, in which text between backticks is shown as code.
function notice(tone, text) {
  const paragraph = element("p", `notice ${tone}`, "");
  for (const [index, piece] of text.split("`").entries()) {
    const isCode = index % 2 === 1;
    paragraph.append(isCode ? element("code", "", piece) : piece);
  }
  return paragraph;
}

function toast(text) {
  const holder = document.getElementById("toast");
  holder.replaceChildren(notice("good", text));
  const dismiss = () => holder.replaceChildren();
  holder.onclick = dismiss;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(dismiss, TOAST_MS + TOAST_MS_A_LETTER * text.length);
}

// Returns the sentence for a write that failed. A proxy in between may answer with anything.
function problemText(status, body) {
  if (status === 401) return SIGNED_OUT;
  try {
    return JSON.parse(body).error ?? `The server answered ${status}.`;
  } catch {
    return `The server answered ${status}.`;
  }
}

// Shows each new <time> in the browser's time zone. The server's text becomes its tooltip, which marks it as done.
function showLocalTimes() {
  for (const time of document.querySelectorAll("time:not([title])")) {
    time.title = time.textContent;
    time.textContent = new Date(time.dateTime).toLocaleString([], {dateStyle: "medium", timeStyle: "short"});
  }
}

showLocalTimes();
