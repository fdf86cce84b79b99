// The envelope, bursts and spectrum of a recording that is running.
"use strict";

const RUNNING_MS = 500, IDLE_MS = 2000;
const view = JSON.parse(document.getElementById("view").textContent);
const holder = document.getElementById("recording");
const ended = document.getElementById("ended");
const panels = new Map();
let isRunning = false;

// Plotly reads text as markup, so only a known unit reaches an axis.
function figureFor(empty, traces, unit) {
  const layout = structuredClone(empty.layout), title = layout.yaxis.title;
  if (["µV", "mV", "V"].includes(unit)) title.text = title.text.replace("input unit", unit);
  layout.height = 250;
  layout.dragmode = false;
  return {data: traces.map((trace, at) => ({...empty.data[at], ...trace})), layout, config: CHART_CONFIG};
}

function explain(figure, text) {
  figure.layout.annotations = [{text, showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5, bgcolor: "#fff"}];
  figure.layout.yaxis.showticklabels = false;
}

function envelopeFigure(channel) {
  const last = channel.envelope.at(-1), end = last ? last.time + last.values.length / last.fs : 0;
  const x = [], y = [];
  for (const block of channel.envelope) {
    if (block.time - end - x.at(-1) > 1.5 / block.fs) {
      x.push(block.time - end);
      y.push(null);
    }
    x.push(...block.values.map((_, at) => block.time - end + at / block.fs));
    y.push(...block.values);
  }
  const spans = channel.bursts.map(({onset, duration}) => [onset - end, onset + duration - end]);
  const figure = figureFor(view.envelope, [
    {x: spans.flatMap(([from, to]) => [from, from, to, to, null]), y: spans.flatMap(() => [0, 1, 1, 0, null])},
    {x, y},
    {x: [-view.shown_s, 0], y: [last?.threshold, last?.threshold]},
    {x: channel.warnings.map((time) => time - end), y: channel.warnings.map(() => 0.03)},
  ], channel.spectrum?.unit);
  figure.layout.xaxis.range = [-view.shown_s, 0];
  figure.layout.xaxis.title.text = "Time before the newest sample (s)";
  if (!last) explain(figure, "The envelope starts after the calibration,<br>which takes up to a minute of signal.");
  return figure;
}

function spectrumFigure({spectrum}) {
  const x = spectrum?.frequencies.slice(1) ?? [];
  const cleaned = {x, y: spectrum?.psd.slice(1) ?? [], name: spectrum?.raw_psd ? "Cleaned" : "Spectrum"};
  const figure = figureFor(view.spectrum, [{x, y: spectrum?.raw_psd?.slice(1) ?? [], name: "Raw"}, cleaned], spectrum?.unit);
  if (!spectrum) explain(figure, "Waiting for a spectrum.");
  return figure;
}

function showChannel(channel) {
  if (!panels.has(channel.channel)) {
    panels.set(channel.channel, document.getElementById("channel").content.firstElementChild.cloneNode(true));
  }
  const panel = panels.get(channel.channel), part = (name) => panel.querySelector(`.${name}`);
  const {spectrum, running, idle_s: idleS} = channel;
  Object.assign(part("label"), {className: `label ${running ? "recording" : "neutral"}`, textContent: running ? "Live" : "Ended"});
  part("name").textContent = channel.title;
  part("state").textContent = running ? "" : `The last signal came ${idleS < 90 ? `${Math.round(idleS)} s` : `${Math.round(idleS / 60)} min`} ago.`;
  const flags = spectrum?.flags.map((flag) => `${view.flags[flag] ?? flag}.`) ?? [];
  part("quality").textContent = spectrum ? [`The signal's quality is ${spectrum.quality}.`, ...flags].join(" ") : "";
  // Ended channels fold away under one line, since an upload brings many that would push the status off the screen.
  if (panel.dataset.running !== String(running)) {
    panel.dataset.running = running;
    panel.open = running;
    (running ? holder : ended).append(panel);
  }
  panel.ontoggle = () => drawChannel(panel, channel);
  drawChannel(panel, channel);
}

// A folded chart has no width, so it is drawn when it is opened.
function drawChannel(panel, channel) {
  const newest = [channel.recording, channel.envelope.at(-1)?.time, channel.bursts.length, channel.spectrum?.time].join();
  if (panel.open && panel.dataset.newest !== newest) {
    panel.dataset.newest = newest;
    Plotly.react(panel.querySelector(".envelope"), envelopeFigure(channel));
    Plotly.react(panel.querySelector(".spectrum"), spectrumFigure(channel));
  }
}

async function updateRecording() {
  const {channels} = await (await ask(holder.dataset.source)).json();
  isRunning = channels.some((channel) => channel.running);
  for (const [name, panel] of panels) {
    if (!channels.some((channel) => channel.channel === name)) {
      panel.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
      panel.remove();
      panels.delete(name);
    }
  }
  if (!panels.size) holder.replaceChildren();
  channels.forEach(showChannel);
  ended.hidden = channels.every((channel) => channel.running);
  if (!channels.length && !latestStatus.broker_problem) {
    holder.append(element("p", "quiet", "No recording is running. When one starts, its signal appears here."));
  }
}

repeat(updateRecording, () => isRunning ? RUNNING_MS : IDLE_MS);
