// Drawing and formatting. Names only ever become text nodes, never markup.

export const isKnown = (value) => typeof value === "number";
const format = (options) => {
  const formatter = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options });
  return (value) => (isKnown(value) ? formatter.format(value).replace("-", "−") : "–");
};
const [whole, fine] = [format({ maximumFractionDigits: 0 }), format({ maximumSignificantDigits: 3 })];
export const money = (value) => (Math.abs(value) < 100 ? fine : whole)(value);
export const percent = format({ style: "percent", maximumFractionDigits: 2 });
export const volatility = format({ style: "percent", minimumFractionDigits: 2 });
export const wholePercent = format({ style: "percent" });
export const decimal = format({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const compact = format({ notation: "compact", maximumSignificantDigits: 3 });

export function html(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

function svg(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

export function bar(share, colour) {
  const fill = html("i", "");
  fill.style.width = `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;
  return html("span", `track ${colour}`, fill);
}

export const row = (tag, cells) => html("tr", "", ...cells.map((cell) => html(tag, "", cell)));

function roundStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / 5));
  return power * [1, 2, 5, 10].find((multiple) => span / (multiple * power) <= 7);
}

export function drawPnl(chart, path, levels, detail) {
  const { width, height } = chart.getBoundingClientRect();
  const [left, right, top, bottom] = [46, width - 44, 8, height - 22];
  const lines = levels.filter((level) => isKnown(level.day_var));
  const values = [0, ...path.map(([, pnl]) => pnl), ...lines.flatMap(({ day_var }) => [-day_var, day_var / 4])];
  const margin = 0.08 * (Math.max(...values) - Math.min(...values)) || 1;
  const [low, high] = [Math.min(...values) - margin, Math.max(...values) + margin];
  const x = (share) => left + share * (right - left);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  const across = (value, className) => svg("line", { x1: left, x2: right, y1: y(value), y2: y(value), class: className });
  const nodes = [];

  const step = roundStep(high - low);
  for (let index = Math.ceil(low / step); index * step <= high; index++) {
    const label = { x: left - 6, y: y(index * step) + 4, "text-anchor": "end", class: "muted" };
    nodes.push(across(index * step, index === 0 ? "muted" : "grid"), svg("text", label, compact(index * step)));
  }
  const [open, close] = [Date.parse(detail.open), Date.parse(detail.close)];
  const hours = 3600e3 * Math.ceil((close - open) / 3600e3 / (width < 500 ? 4 : 8));
  for (let time = Math.ceil(open / hours) * hours; time <= close; time += hours) {
    const label = { x: x((time - open) / (close - open)), y: height - 4, "text-anchor": "middle", class: "muted" };
    nodes.push(svg("text", label, new Date(time).toISOString().slice(11, 16)));
  }
  for (const level of lines) {
    const colour = level === lines.at(-1) ? "red" : "yellow";
    const label = { x: right + 5, y: y(-level.day_var) + 4, class: colour };
    nodes.push(across(-level.day_var, `var ${colour}`), svg("text", label, percent(level.level)));
  }
  if (path.length > 0) {
    const points = path.map(([share, pnl]) => `${x(share)},${y(pnl)}`).join(" ");
    const [[first], [last, pnl]] = [path[0], path.at(-1)];
    nodes.push(
      svg("polygon", { points: `${x(first)},${y(0)} ${points} ${x(last)},${y(0)}`, class: "accent" }),
      svg("polyline", { points, class: "accent" }),
      svg("circle", { cx: x(last), cy: y(pnl), r: 4, class: "accent" }),
    );
  }
  chart.replaceChildren(...nodes);
}

export function drawCorrelation(table, symbols, matrix) {
  const isDense = symbols.length > 10;
  table.className = isDense ? "dense" : "";
  if (matrix.length === 0) return table.replaceChildren(row("td", ["Too many symbols to show each pair."]));
  const cell = (first) => (value, second) => {
    const node = html("td", "", isDense || first === second ? "" : decimal(value));
    node.title = `${symbols[first]} and ${symbols[second]}: ${decimal(value)}`;
    const strength = first === second ? 0 : 0.85 * Math.abs(value);
    node.style.background = `rgb(${value < 0 ? "214 98 48" : "40 116 214"} / ${strength})`;
    return node;
  };
  const rows = matrix.map((values, first) => html("tr", "", html("th", "", symbols[first]), ...values.map(cell(first))));
  table.replaceChildren(row("th", ["", ...symbols]), ...rows);
}
