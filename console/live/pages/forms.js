// Opens the dialogs of forms.html with their buttons' values, and sends them as JSON.
"use strict";

const SENDING_MS = 40000;

// Sets the fields, and the texts marked `data-shows`, that the values name.
function fill(form, values) {
  for (const [name, value] of Object.entries(values)) {
    const field = form.elements.namedItem(name);
    const text = form.querySelector(`[data-shows="${name}"]`);
    if (text) text.textContent = value;
    if (field) field.value = value ?? "";
  }
}

function valueOf(field) {
  if (field.type === "checkbox") return field.checked;
  if (["hidden", "password", "select-one"].includes(field.type)) return field.value || null;
  return field.value.trim() || null;
}

function openDialog(button) {
  const dialog = document.getElementById(button.dataset.opens);
  const form = dialog.querySelector("form");
  const values = JSON.parse(button.dataset.values);
  form.reset();
  form.querySelector(".problem").hidden = true;
  fill(form, values);
  form.dispatchEvent(new CustomEvent("opened", {detail: values}));
  dialog.showModal();
}

// Sends the form's enabled fields, and returns the answer. A failure throws an error that is worded for the user.
async function send(form) {
  const repeated = form.querySelector("[data-repeats]");
  if (repeated && repeated.value !== form.elements[repeated.dataset.repeats].value) {
    throw new Error("The two new passwords differ.");
  }
  const fields = [...form.elements].filter((field) => field.name && !field.disabled);
  const values = Object.fromEntries(fields.map((field) => [field.name, valueOf(field)]));
  const response = await fetch(form.dataset.url, {
    method: form.dataset.method,
    headers: {"Content-Type": "application/json", "X-Requested-With": "betabus"},
    body: JSON.stringify(values),
    signal: AbortSignal.timeout(SENDING_MS),
  }).catch(() => {
    throw new Error("The server does not answer, so this may not be saved. Try again.");
  });
  if (!response.ok) throw new Error(problemText(response.status, await response.text()));
  return response.json();
}

async function submit(event) {
  event.preventDefault();
  const form = event.target;
  const button = form.querySelector("[type=submit]");
  const problem = form.querySelector(".problem");
  button.disabled = true;
  problem.hidden = true;
  try {
    const answer = await send(form);
    form.closest("dialog").close();
    if (answer.location || form.dataset.then === "reload") {
      sessionStorage.setItem("toast", answer.message);  // the next page shows it
      location.assign(answer.location ?? location.pathname);
    } else {
      toast(answer.message);
      document.dispatchEvent(new Event("changed"));
    }
  } catch (error) {
    problem.textContent = error.message;
    problem.hidden = false;
    if (!form.closest("dialog").open) form.closest("dialog").showModal();  // closed while it was being sent
    problem.scrollIntoView({block: "nearest"});
  } finally {
    button.disabled = false;
  }
}

document.addEventListener("click", ({target}) => {
  if (target.matches("[data-opens]")) openDialog(target);
  if (target.matches("[data-closes]")) target.closest("dialog").close();
});
document.querySelectorAll("dialog form").forEach((form) => form.addEventListener("submit", submit));
if (sessionStorage.getItem("toast")) toast(sessionStorage.getItem("toast"));
sessionStorage.removeItem("toast");
