// The charts: P&L and live VaR through the day, and each past day's P&L against its VaR.

import { show, svg } from "./dom.js";
import { compact, isKnown, level, money } from "./format.js";

const HOUR_MS = 3600e3;
const LABEL_HEIGHT = 13;
const MOST_GRID_LINES = 6;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

function roundStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / MOST_GRID_LINES));
  return power * [1, 2, 5, 10, 20].find((multiple) => span / (multiple * power) <= MOST_GRID_LINES);
}

// The axes of a chart that has room for all these sums of money. Across, it runs from 0 to 1.
class Frame {
  nodes = [];

  constructor(chart, values, { rightMargin = 12 } = {}) {
    const { width, height } = chart.getBoundingClientRect();
    Object.assign(this, { chart, width, height, left: 50, right: width - rightMargin, top: 8, bottom: height - 22 });
    const known = [0, ...values.filter(isKnown)];
    const least = Math.min(...known);
    const most = Math.max(...known);
    const margin = 0.08 * (most - least) || 1;
    this.low = least < 0 ? least - margin : 0;
    this.high = most + margin;
    const step = roundStep(this.high - this.low);
    for (let index = Math.ceil(this.low / step); index * step <= this.high; index++) {
      this.addLine(index * step, index === 0 ? "muted" : "grid");
      this.addText(compact(index * step), this.left - 6, this.y(index * step) + 4, "end", "muted");
    }
  }

  x(share) {
    return this.left + share * (this.right - this.left);
  }

  y(value) {
    return this.bottom - ((value - this.low) / (this.high - this.low)) * (this.bottom - this.top);
  }

  coordinates(points) {
    return points.map(([share, value]) => `${this.x(share).toFixed(1)},${this.y(value).toFixed(1)}`).join(" ");
  }

  add(tag, attributes, ...children) {
    this.nodes.push(svg(tag, attributes, ...children));
  }

  addLine(value, className) {
    this.add("line", { x1: this.left, x2: this.right, y1: this.y(value), y2: this.y(value), class: className });
  }

  addText(text, x, y, anchor, className) {
    this.add("text", { x, y, "text-anchor": anchor, class: className }, text);
  }

  addTick(share, text) {
    // A label at the very edge would be cut off.
    if (this.x(share) < this.width - 16) this.addText(text, this.x(share), this.height - 4, "middle", "muted");
  }

  addHours({ open, close }) {
    const start = Date.parse(open);
    const length = Date.parse(close) - start;
    const step = HOUR_MS * Math.ceil(length / HOUR_MS / (this.width < 500 ? 4 : 8));
    for (let time = Math.ceil(start / step) * step; time <= start + length; time += step) {
      this.addTick((time - start) / length, new Date(time).toISOString().slice(11, 16));
    }
  }

  // Dashed lines with their labels at the right. Where the lines crowd, the labels move apart and point at them.
  addThresholds(thresholds) {
    const sorted = thresholds.toSorted((a, b) => b.value - a.value);
    const heights = spread(sorted.map(({ value }) => this.y(value)), this.top + 2, this.bottom);
    sorted.forEach(({ value, label, colour }, place) => {
      this.addLine(value, `dashed ${colour}`);
      this.add("line", { x1: this.right, y1: this.y(value), x2: this.right + 8, y2: heights[place], class: colour });
      this.addText(label, this.right + 11, heights[place] + 4, "start", `threshold ${colour}`);
    });
  }

  // Nothing is known of the time between two stretches, so only dots join them.
  addPath(stretches) {
    stretches.forEach((points, place) => {
      const base = [[points.at(-1)[0], 0], [points[0][0], 0]];
      this.add("polygon", { points: this.coordinates([...points, ...base]), class: "accent" });
      this.add("polyline", { points: this.coordinates(points), class: "accent" });
      if (place > 0) {
        this.add("polyline", { points: this.coordinates([stretches[place - 1].at(-1), points[0]]), class: "gap muted" });
      }
    });
    const last = stretches.at(-1)?.at(-1);
    if (last) this.add("circle", { cx: this.x(last[0]), cy: this.y(last[1]), r: 4, class: "accent" });
  }

  finish() {
    // With a view box the chart scales to the paper, where it cannot be drawn again.
    this.chart.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    show(this.chart, ...this.nodes);
  }
}

// Heights near these rising ones, a label apart and within the bounds.
function spread(heights, top, bottom) {
  const spaced = [];
  for (const height of heights) spaced.push(Math.max(height, (spaced.at(-1) ?? -Infinity) + LABEL_HEIGHT));
  const meanShift = spaced.reduce((total, height, place) => total + height - heights[place], 0) / heights.length;
  const shift = Math.min(Math.max(meanShift, spaced.at(-1) - bottom), spaced[0] - top);
  return spaced.map((height) => height - shift);
}

// The runs of points whose figure is known, and between which the engine was up.
function stretchesOf({ points, resumptions }, figureOf) {
  const stretches = [[]];
  points.forEach((point, place) => {
    const figure = figureOf(point);
    if (resumptions.includes(place) || !isKnown(figure)) stretches.push([]);
    if (isKnown(figure)) stretches.at(-1).push([point[0], figure]);
  });
  return stretches.filter((stretch) => stretch.length > 0);
}

function drawDay(chart, day, stretches, thresholds, headroom = []) {
  const values = [...stretches.flat().map(([, value]) => value), ...thresholds.map(({ value }) => value), ...headroom];
  if (!values.some((value) => value !== 0)) return drawNothing(chart, day.is_open ? "Nothing to show yet." : "The day has not opened.");
  const frame = new Frame(chart, values, { rightMargin: thresholds.length > 0 ? 58 : 12 });
  frame.addHours(day);
  frame.addThresholds(thresholds);
  frame.addPath(stretches);
  frame.finish();
}

export function drawNothing(chart, text) {
  chart.removeAttribute("viewBox");
  show(chart, svg("text", { x: "50%", y: "50%", "text-anchor": "middle", class: "muted" }, text));
}

export function drawPnl(chart, day, { path, levels }) {
  const lines = levels.filter(({ day_var }) => day_var > 0);
  const thresholds = lines.map((line) => ({
    value: -line.day_var,
    label: level(line.level),
    colour: line === levels.at(-1) ? "red" : "yellow",
  }));
  const headroom = lines.map(({ day_var }) => day_var / 4);
  drawDay(chart, day, stretchesOf(path, ([, pnl]) => pnl), thresholds, headroom);
}

export function drawLiveVar(chart, day, { path, levels, limits }) {
  const highest = levels.at(-1);
  const isOfThisVar = (limit) => limit.measure === "var" && limit.level === highest.level && limit.horizon === 1;
  const tightest = Math.min(...limits.filter(isOfThisVar).map(({ limit }) => limit ?? Infinity));
  const thresholds = [
    { value: highest.day_var, label: "day VaR", colour: "muted" },
    { value: tightest, label: "limit", colour: "red" },
  ].filter(({ value }) => isKnown(value) && value > 0);
  drawDay(chart, day, stretchesOf(path, ([, , liveVar]) => liveVar), thresholds);
}

export const isException = (day) => isKnown(day.pnl) && isKnown(day.var) && -day.pnl > day.var;

export function drawTrackRecord(chart, days) {
  if (days.length === 0) return drawNothing(chart, "No day has been held against its VaR yet.");
  const frame = new Frame(chart, days.flatMap((day) => [day.pnl, -day.var]));
  // A short record keeps its bars narrow.
  const slots = Math.max(days.length, 20);
  const middle = (place) => (place + 0.5) / slots;
  const width = Math.max((0.7 * (frame.right - frame.left)) / slots, 0.8);
  addDates(frame, days, middle);
  days.forEach((day, place) => {
    if (!isKnown(day.pnl)) return;
    const x = frame.x(middle(place));
    const title = () => svg("title", {}, `${day.date}: P&L ${money(day.pnl)}, VaR ${money(day.var)}`);
    const box = { x: x - width / 2, width, y: frame.y(Math.max(day.pnl, 0)), height: Math.abs(frame.y(day.pnl) - frame.y(0)) };
    frame.add("rect", { ...box, class: isException(day) ? "red" : "accent faint" }, title());
    if (isException(day)) frame.add("circle", { cx: x, cy: frame.y(day.pnl), r: 3.5, class: "red exception" }, title());
  });
  const steps = days.flatMap((day, place) => (isKnown(day.var) ? [[place / slots, -day.var], [(place + 1) / slots, -day.var]] : []));
  frame.add("polyline", { points: frame.coordinates(steps), class: "thin yellow" });
  frame.finish();
}

// Names the months of a long record and the days of a short one, as often as there is room.
function addDates(frame, days, middle) {
  const isLong = days.length > 60;
  let lastX = -Infinity;
  days.forEach(({ date }, place) => {
    const [year, month, day] = date.split("-");
    const startsMonth = place > 0 && days[place - 1].date.slice(0, 7) !== date.slice(0, 7);
    if ((isLong && !startsMonth) || frame.x(middle(place)) - lastX < 76) return;
    lastX = frame.x(middle(place));
    frame.addTick(middle(place), isLong ? `${MONTHS[month - 1]} ${year}` : `${Number(day)} ${MONTHS[month - 1]}`);
  });
}
