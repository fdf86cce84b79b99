// Draw each .chart with Plotly, from the JSON figure in the element that follows it.
"use strict";

const CHART_CONFIG = {responsive: true, displayModeBar: false, showTips: false};

// Return the charts that are not drawn yet. Plotly gives the class js-plotly-plot to those that are.
function waitingCharts() {
  return [...document.querySelectorAll(".chart:not(.js-plotly-plot)")];
}

function draw(chart) {
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  Plotly.newPlot(chart, figure.data, figure.layout, CHART_CONFIG);
}

// Draw the charts one at a time and the nearest first, so that a long report can be read meanwhile.
function drawCharts() {
  const distance = (chart) => Math.abs(chart.getBoundingClientRect().top);
  const [nearest] = waitingCharts().sort((one, other) => distance(one) - distance(other));
  if (nearest) {
    setTimeout(drawCharts); // before drawing, so that a chart that throws does not end the chain
    draw(nearest);
  }
}

// Switch between the layouts for paper and screen. A browser does not wait for the charts' own resizing when it prints.
function layOutForPaper(isPrinting) {
  document.documentElement.classList.toggle("printing", isPrinting);
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    Plotly.relayout(chart, {width: isPrinting ? chart.clientWidth : null});
  }
  waitingCharts().forEach(draw);
}

// Resize the charts of a section that is unfolded, since they have missed any change of the window's width.
function resizeUnfolded(event) {
  if (!event.target.open) return;
  for (const chart of event.target.querySelectorAll(".js-plotly-plot")) {
    Plotly.Plots.resize(chart);
  }
}

addEventListener("toggle", resizeUnfolded, {capture: true}); // this event does not bubble
addEventListener("beforeprint", () => layOutForPaper(true));
addEventListener("afterprint", () => layOutForPaper(false));
drawCharts();
