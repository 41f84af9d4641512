// What the dashboard and the report share.
"use strict";

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#6b4c9a"]; // told apart by the colour-blind
const INK = "#1c2733", WAVE = "#94a3b8";
const colour = (unit) => COLOURS[unit % COLOURS.length];
const byId = (id) => document.getElementById(id);

// Plotly reads tags in the text that it draws.
const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function si(value, unit) {
  const power = Math.min(3, Math.max(0, Math.floor(Math.log10(Math.abs(value) * 1.0005) / 3)));
  const scaled = value / 1000 ** power;
  return `${Math.abs(scaled) < 0.1 ? scaled.toFixed(3) : scaled.toPrecision(3)} ${["", "k", "M", "G"][power]}${unit}`;
}

function line(name, x, y, color, style = {}) {
  return { name: plain(name), x, y, mode: "lines", line: { color, width: 1.5, ...style } };
}

function axis(title, more = {}) {
  const look = { gridcolor: "#edf1f5", zerolinecolor: "#cbd5e1", exponentformat: "SI", minexponent: 3 };
  return { title: { text: title, standoff: 4 }, automargin: true, ...look, ...more };
}

function rule(value, color, dash, upright = false) {
  const place = upright
    ? { yref: "paper", y0: 0, y1: 1, x0: value, x1: value }
    : { xref: "paper", x0: 0, x1: 1, y0: value, y1: value };
  return { type: "line", ...place, line: { color, width: 1, dash } };
}

// The limits of a signal: the nominal one, then the one that must never be passed. Either may be missing.
function limitsOf(info, signal) {
  const limits = info.limits ?? {};
  return {
    position: [limits.stroke_m, limits.physical_stroke_m],
    velocity: [limits.speed_m_s, limits.physical_speed_m_s],
    force: [undefined, limits.force_n],
  }[signal];
}

function limitRules(info, signal) {
  const looks = [["#d97706", "dash"], ["#dc2626", "solid"]];
  return limitsOf(info, signal).flatMap((limit, n) => (limit ? [rule(limit, ...looks[n]), rule(-limit, ...looks[n])] : []));
}

// A range about zero that holds the limits and the values.
function bothWays(limits, ...series) {
  const most = [limits, ...series].flat(2).reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 1e-9);
  return [-1.08 * most, 1.08 * most];
}

function draw(id, traces, layout, live = false) {
  const common = {
    margin: { l: 50, r: 10, t: 22, b: 34 },
    font: { family: "system-ui, sans-serif", size: 11, color: INK },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: traces.filter((trace) => trace.showlegend !== false).length > 1,
  };
  const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  const config = live ? { staticPlot: true } : { displaylogo: false, modeBarButtons: buttons };
  return Plotly.react(byId(id), traces, { ...common, ...layout }, { responsive: true, ...config });
}
