// Limits: how much of each is used, and the list of breaches.

import { bar, byId, html, note, row, show, tinted, withAttributes } from "./dom.js";
import { UNKNOWN, heat, isKnown, level, money, timeOfDay, wholePercent } from "./format.js";

// What a limit, or the breach of one, measures.
export function describe({ measure, level: confidence, horizon, subject }) {
  const tail = `${horizon ?? 1}-day ${level(confidence)}`;
  const benchmark = subject ?? "the benchmark";
  const descriptions = {
    var: `${tail} VaR`,
    es: `${tail} expected shortfall`,
    loss: "Loss today",
    drawdown: "Drawdown",
    gross: "Gross exposure",
    concentration: subject ? `Exposure to ${subject}` : "Concentration",
    scenario: subject ? `Loss in the scenario ${subject}` : "Loss in the worst scenario",
    "relative-var": `${tail} VaR relative to ${benchmark}`,
    "active-var": `${tail} active VaR against ${benchmark}`,
  };
  return descriptions[measure] ?? measure;
}

// Every measure is money, but for this ratio.
const amount = (measure, value) => (measure === "relative-var" ? wholePercent : money)(value);

// A limit that is a share of a NAV of zero or less is over, with no figure for its use.
export function useOf({ use, status }) {
  if (isKnown(use)) return use;
  return status === "over" ? Infinity : null;
}

export const colourOf = (limit) => (limit.status === "over" ? "red" : limit.use >= 0.9 ? "yellow" : "green");

export function useText(limit) {
  if (limit.status === "unknown") return tinted("muted", "unknown");
  const words = [isKnown(limit.use) && wholePercent(limit.use), limit.status === "over" && "over"];
  return tinted(colourOf(limit), words.filter(Boolean).join(" · "));
}

// A name that the user has not chosen only repeats the measure.
function ownName({ name, measure }) {
  const usualNames = /^(var_limit|\S+ [\d.]+% \d+d|(concentration|scenario) .+)$/;
  return name === measure || usualNames.test(name) ? null : name;
}

export function showLimits({ limits }) {
  const line = (limit) => {
    const maximum = amount(limit.measure, limit.limit) + (isKnown(limit.share_of_nav) ? ` (${level(limit.share_of_nav)} of NAV)` : "");
    const details = [`${amount(limit.measure, limit.value)} of ${maximum}`, ownName(limit)].filter(Boolean).join(" · ");
    return html("li", "", tinted("", describe(limit)), useText(limit), bar(useOf(limit), colourOf(limit)), html("small", "", details));
  };
  // The panel scrolls, so a limit in trouble must not be at its end. The others keep their places.
  const rank = ({ status }) => ["over", "unknown", "within"].indexOf(status);
  const troubledFirst = [...limits].sort((one, other) => rank(one) - rank(other));
  const over = limits.filter(({ status }) => status === "over").length;
  show(byId("limits-over"), over > 0 ? tinted("red", `${over} over`) : "");
  show(byId("limits"), limits.length > 0 ? html("ul", "meters", ...troubledFirst.map(line)) : note("This portfolio has no limits."));
}

// What has crossed a line, its figure, and the line.
function crossingOf(breach) {
  if (breach.kind !== "limit") {
    const loss = breach.kind === "close" ? "Loss at the close" : "Loss during the day";
    return { what: `${loss}, beyond the ${level(breach.level)} VaR`, figure: money(breach.loss), line: money(breach.var) };
  }
  // Earlier releases had only the limit on VaR, and their breaches name no measure.
  const limit = breach.measure ? breach : { ...breach, name: "var_limit", measure: "var", value: breach.var };
  const what = `${describe(limit)}, over ${ownName(limit) ? `the limit “${limit.name}”` : "its limit"}`;
  return { what, figure: amount(limit.measure, limit.value), line: amount(limit.measure, limit.limit) };
}

export function showBreaches(breaches, today) {
  const line = (breach) => {
    const { what, figure, line } = crossingOf(breach);
    const isToday = breach.date === today;
    const node = row("td", [isToday ? timeOfDay(breach.time) : breach.date, breach.portfolio, what, figure, line]);
    return withAttributes(node, { class: isToday ? "red" : "muted", "data-key": breach.seq });
  };
  const header = row("th", ["When, UTC", "Portfolio", "What", "Amount", "Line"]);
  show(byId("breaches"), breaches.length > 0 ? html("table", "", header, ...breaches.map(line)) : note("None."));
}

// A bar and its figure, side by side in a table's cell.
export function meter(share, text = tinted("", isKnown(share) ? wholePercent(share) : UNKNOWN), colour = heat(share)) {
  return html("span", "meter", bar(share, colour), text);
}
