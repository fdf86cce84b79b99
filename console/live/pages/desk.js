// Keeps a patient's desk up to date, and runs the form of a visit.
"use strict";

const DESK_MS = 2000;
const DESK_PATIENCE_MS = 30000;
const desk = document.getElementById("desk");
const deskParts = new Map();  // each slot's HTML as it came
let deskRound = 0;

async function updateDesk() {
  deskRound += 1;
  const round = deskRound;
  const response = await ask(`${desk.dataset.source}?as=html`, DESK_PATIENCE_MS);
  const html = await response.text();
  if (round !== deskRound) return;  // a later answer is on its way
  for (const part of parseParts(html)) {
    const name = part.dataset.part;
    if (deskParts.get(name) === part.outerHTML) continue;
    deskParts.set(name, part.outerHTML);
    desk.querySelector(`[data-slot="${name}"]`).replaceChildren(part);
  }
  showLocalTimes();
}

function setUpVisitForm(form) {
  const THERAPY_FIELDS = [
    "mode", "delivery", "beta_min", "beta_max", "threshold", "amplitude_min_ma", "amplitude_max_ma", "follows",
  ];
  const fields = form.elements;
  const [origin, toggle] = document.getElementById("visit-start").children;
  let points = [];  // each channel's present and proposed values, from `visit_starting_points`
  let usesProposal = false;

  function channelOption(point) {
    return new Option(point.channel, point.channel);
  }

  function showThresholdsOfMode() {
    const hasThresholds = fields.mode.value !== "continuous" && !fields.follows.value;
    const hasOne = hasThresholds && fields.mode.value === "single";
    const hasTwo = hasThresholds && !hasOne;
    const shown = {beta_min: hasTwo, beta_max: hasTwo, threshold: hasOne};
    for (const [name, isShown] of Object.entries(shown)) {
      fields[name].disabled = !isShown;
      fields[name].closest("label").hidden = !isShown;
    }
  }

  // Fills the form for the chosen channel, from its proposal if one is wanted and exists, or else from its therapy.
  function start(wantsProposal) {
    const point = points[fields.channel.selectedIndex];
    const others = points.filter((other) => other !== point).map(channelOption);
    fields.follows.replaceChildren(new Option("Its own signal", ""), ...others);
    usesProposal = wantsProposal && Boolean(point.proposed);
    const values = usesProposal ? point.proposed : point.present;
    fill(form, Object.fromEntries(THERAPY_FIELDS.map((name) => [name, values[name]])));
    if (usesProposal) origin.textContent = `Filled in from the proposal: ${point.change}.`;
    else if (point.present.delivery) origin.textContent = "Filled in from the present therapy.";
    else origin.textContent = "The present therapy is not known.";
    toggle.textContent = usesProposal ? "Use the present values" : "Use the proposal";
    toggle.hidden = !point.proposed;
    form.querySelector("details").open = Boolean(values.follows);
    showThresholdsOfMode();
  }

  form.addEventListener("opened", ({detail}) => {
    points = detail.points;
    fields.channel.replaceChildren(...points.map(channelOption));
    // The Swedish locale writes "2025-03-31 14:30:00", which is nearly the field's format.
    const now = new Date().toLocaleString("sv-SE", {timeZone: detail.zone});
    fields.time.value = now.replace(" ", "T").slice(0, "2025-03-31T14:30".length);
    start(true);
  });
  fields.channel.addEventListener("change", () => start(true));
  toggle.addEventListener("click", () => start(!usesProposal));
  fields.mode.addEventListener("change", showThresholdsOfMode);
  fields.follows.addEventListener("change", showThresholdsOfMode);
}

document.querySelectorAll("#visit form").forEach(setUpVisitForm);
document.addEventListener("changed", () => updateDesk().catch(console.warn));
repeat(updateDesk, () => DESK_MS);
