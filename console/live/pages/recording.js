// Draws the envelope, bursts and spectrum of a recording that is running.
"use strict";

const RUNNING_MS = 500;
const IDLE_MS = 2000;
const GAP_SAMPLES = 1.5;  // a longer step between two blocks breaks the envelope's line
const WARNING_HEIGHT = 0.03;  // as a share of the chart's height
const IDLE_IN_MINUTES_FROM_S = 90;
const view = JSON.parse(document.getElementById("view").textContent);
const holder = document.getElementById("recording");
const ended = document.getElementById("ended");
const panels = new Map();
let isRunning = false;

// Fills the traces of one of the server's empty figures, in their order.
function figureFor(empty, traces, unit) {
  const layout = structuredClone(empty.layout);
  const title = layout.yaxis.title;
  // Plotly reads text as markup, so only a known unit reaches an axis.
  if (["µV", "mV", "V"].includes(unit)) title.text = title.text.replace("input unit", unit);
  layout.height = 250;
  layout.dragmode = false;
  const data = traces.map((trace, index) => ({...empty.data[index], ...trace}));
  return {data, layout, config: CHART_CONFIG};
}

function explain(figure, text) {
  figure.layout.annotations = [{text, showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5, bgcolor: "#fff"}];
  figure.layout.yaxis.showticklabels = false;
}

// Joins the blocks into one line, with times counted from `end`. A null breaks the line at a gap.
function envelopeLine(blocks, end) {
  const x = [];
  const y = [];
  for (const block of blocks) {
    const start = block.time - end;
    if (x.length && start - x.at(-1) > GAP_SAMPLES / block.fs) {
      x.push(start);
      y.push(null);
    }
    x.push(...block.values.map((_, index) => start + index / block.fs));
    y.push(...block.values);
  }
  return {x, y};
}

function envelopeFigure(channel) {
  const last = channel.envelope.at(-1);
  const end = last ? last.time + last.values.length / last.fs : 0;
  const spans = channel.bursts.map(({onset, duration}) => [onset - end, onset + duration - end]);
  const burstRectangles = {
    x: spans.flatMap(([from, to]) => [from, from, to, to, null]),
    y: spans.flatMap(() => [0, 1, 1, 0, null]),
  };
  const threshold = {x: [-view.shown_s, 0], y: [last?.threshold, last?.threshold]};
  const warnings = {x: channel.warnings.map((time) => time - end), y: channel.warnings.map(() => WARNING_HEIGHT)};
  const traces = [burstRectangles, envelopeLine(channel.envelope, end), threshold, warnings];
  const figure = figureFor(view.envelope, traces, channel.spectrum?.unit);
  figure.layout.xaxis.range = [-view.shown_s, 0];
  figure.layout.xaxis.title.text = "Time before the newest sample (s)";
  if (!last) explain(figure, "The envelope starts after the calibration,<br>which takes up to a minute of signal.");
  return figure;
}

function spectrumFigure({spectrum}) {
  const x = spectrum?.frequencies.slice(1) ?? [];  // without the bin at 0 Hz
  const raw = {x, y: spectrum?.raw_psd?.slice(1) ?? [], name: "Raw"};
  const cleaned = {x, y: spectrum?.psd.slice(1) ?? [], name: spectrum?.raw_psd ? "Cleaned" : "Spectrum"};
  const figure = figureFor(view.spectrum, [raw, cleaned], spectrum?.unit);
  if (!spectrum) explain(figure, "Waiting for a spectrum.");
  return figure;
}

function idleText(idleS) {
  const time = idleS < IDLE_IN_MINUTES_FROM_S ? `${Math.round(idleS)} s` : `${Math.round(idleS / 60)} min`;
  return `The last signal came ${time} ago.`;
}

function qualityText(spectrum) {
  if (!spectrum) return "";
  const flags = spectrum.flags.map((flag) => `${view.flags[flag] ?? flag}.`);
  return [`The signal's quality is ${spectrum.quality}.`, ...flags].join(" ");
}

function showChannel(channel) {
  if (!panels.has(channel.channel)) {
    panels.set(channel.channel, document.getElementById("channel").content.firstElementChild.cloneNode(true));
  }
  const panel = panels.get(channel.channel);
  const part = (name) => panel.querySelector(`.${name}`);
  const {spectrum, running, idle_s: idleS} = channel;
  part("label").className = running ? "label recording" : "label neutral";
  part("label").textContent = running ? "Live" : "Ended";
  part("name").textContent = channel.title;
  part("state").textContent = running ? "" : idleText(idleS);
  part("quality").textContent = qualityText(spectrum);
  // Ended channels fold away under one line, since an upload brings many that would push the status off the screen.
  if (panel.dataset.running !== String(running)) {
    panel.dataset.running = running;
    panel.open = running;
    const parent = running ? holder : ended;
    parent.append(panel);
  }
  panel.ontoggle = () => drawChannel(panel, channel);
  drawChannel(panel, channel);
}

// Draws a channel's charts if it has new data. A folded chart has no width, so it waits until it is opened.
function drawChannel(panel, channel) {
  const newest = [channel.recording, channel.envelope.at(-1)?.time, channel.bursts.length, channel.spectrum?.time].join();
  if (panel.open && panel.dataset.newest !== newest) {
    panel.dataset.newest = newest;
    Plotly.react(panel.querySelector(".envelope"), envelopeFigure(channel));
    Plotly.react(panel.querySelector(".spectrum"), spectrumFigure(channel));
  }
}

async function updateRecording() {
  const response = await ask(holder.dataset.source);
  const {channels} = await response.json();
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
