// The form that asks what some trades would do to the chosen portfolio. It changes nothing.

import { ask, causeOf } from "./api.js";
import { byId, html, row, show, tinted, withAttributes } from "./dom.js";
import { isKnown, level, money, quantity, signed, some, timeOfDay, wholePercent } from "./format.js";
import { describe, useText } from "./limits.js";

const MOST_SCENARIOS = 6;
const MOST_HEDGES = 5;
const form = byId("what-if");
const trades = byId("trades");
const answerPanel = byId("answer");

let portfolio = null;
let time = null;
// Only the answer to the latest question is shown, however late an earlier one comes.
let questionsAsked = 0;

function addTrade() {
  const line = byId("trade").content.firstElementChild.cloneNode(true);
  line.querySelector("button").onclick = () => {
    line.remove();
    if (trades.children.length === 0) addTrade();
    forgetAnswer();
  };
  return trades.appendChild(line);
}

function forgetAnswer() {
  questionsAsked += 1;
  show(answerPanel);
}

// Rows of one symbol add up.
function readTrades() {
  const quantities = new Map();
  for (const line of trades.children) {
    const [symbolField, amountField] = line.querySelectorAll("input");
    const symbol = symbolField.value.trim();
    quantities.set(symbol, (quantities.get(symbol) ?? 0) + amountField.valueAsNumber);
  }
  return Object.fromEntries(quantities);
}

function verdictOf({ limits = [], before }) {
  if (limits.length === 0) return html("p", "verdict muted", "This portfolio has no limits to check.");
  const wasOver = ({ name }) => before.limits?.some((limit) => limit.name === name && limit.status === "over");
  const over = limits.filter(({ status }) => status === "over");
  const unknown = limits.filter(({ status }) => status === "unknown");
  const named = (those) => `the limit${those.length > 1 ? "s" : ""} ${those.map((limit) => `“${describe(limit)}”`).join(", ")}`;
  const sentence = (words, those) => (those.length > 0 ? [`${words} ${named(those)}.`] : []);
  const sentences = [
    ...sentence("It would go over", over.filter((limit) => !wasOver(limit))),
    ...sentence("It would still be over", over.filter(wasOver)),
    ...sentence("It cannot be checked against", unknown),
  ];
  if (sentences.length === 0) return html("p", "verdict green", "It would be within every limit.");
  return html("p", `verdict ${over.length > 0 ? "red" : "yellow"}`, sentences.join(" "));
}

const changeOf = (before, after) => (isKnown(before) && isKnown(after) ? after - before : null);

// `worse` is the sign of a change that adds risk.
function comparison(title, before, after, worse = 0) {
  const change = changeOf(before, after);
  const colour = worse === 0 || Math.abs(change) < 0.005 ? "" : change * worse > 0 ? "red" : "green";
  return row("td", [title, money(before), money(after), tinted(colour, signed(money, change))]);
}

function tableOf(after) {
  const { before, horizon } = after;
  const heading = (title) => row("th", [title, "Before", "After", "Change"]);
  const earlier = (list, { name }) => before[list]?.find((each) => each.name === name);
  const [highestBefore, highest] = [before, after].map(({ risk }) => risk.at(-1));
  const tail = `${horizon}-day ${level(highest.level)}`;
  const rows = [
    heading("Risk"),
    comparison(`${tail} VaR`, highestBefore.var, highest.var, 1),
    comparison(`${tail} expected shortfall`, highestBefore.es, highest.es, 1),
    comparison("Net exposure", before.value, after.value),
    comparison("Gross exposure", before.gross, after.gross),
  ];
  const scenarios = (after.scenarios ?? []).toSorted((a, b) => (a.pnl ?? 0) - (b.pnl ?? 0));
  if (scenarios.length > 0) rows.push(heading(scenarios.length > MOST_SCENARIOS ? "P&L in the worst scenarios" : "P&L in scenarios"));
  for (const scenario of scenarios.slice(0, MOST_SCENARIOS)) {
    const mark = scenario.left_out > 0 ? " (incomplete)" : scenario.estimated > 0 ? " (partly estimated)" : "";
    rows.push(comparison(scenario.name + mark, earlier("scenarios", scenario)?.pnl, scenario.pnl, -1));
  }
  if (after.limits?.length > 0) rows.push(heading("Use of limits"));
  for (const limit of after.limits ?? []) {
    const was = earlier("limits", limit) ?? { status: "unknown" };
    rows.push(row("td", [describe(limit), useText(was), useText(limit), signed(wholePercent, changeOf(was.use, limit.use))]));
  }
  return html("table", "comparison", ...rows);
}

// It names the trades, since the form is left out of a print.
function outcomeOf(answer, trade) {
  const orders = Object.entries(trade).map(([symbol, amount]) => `${amount < 0 ? "sold" : "bought"} ${quantity(Math.abs(amount))} ${symbol}`);
  const title = html("div", "title", html("h3", "", `If it ${some(orders)}`));
  const left = answer.uncovered.length > 0 ? [html("p", "verdict yellow", `Not in the VaR: ${some(answer.uncovered)}.`)] : [];
  const forecast = answer.horizon > 1 ? " Risk over several days rests on the last close's forecast." : "";
  const basis = `At the prices of ${timeOfDay(time)} UTC, paid for in ${answer.currency}.${forecast}`;
  return [title, verdictOf(answer), ...left, tableOf(answer), html("p", "note", basis)];
}

function hedgesOf({ positions, level: confidence, var: present }) {
  const hedges = positions.filter((each) => isKnown(each.hedge_quantity) && each.hedged_var < present);
  if (hedges.length === 0) return [html("p", "verdict muted", "No trade in one holding is known to lower the VaR.")];
  const line = ({ symbol, hedge_quantity, hedged_var }) => {
    const button = withAttributes(html("button", "action", "Try"), { type: "button", "data-symbol": symbol, "data-quantity": hedge_quantity });
    return row("td", [symbol, signed(quantity, hedge_quantity), money(hedged_var), button]);
  };
  const table = html("table", "", row("th", ["Holding", "Trade", "VaR after", ""]), ...hedges.toSorted((a, b) => a.hedged_var - b.hedged_var).map(line));
  const basis = `For each of the largest risks, the trade in it that leaves the least variance. Without it, the 1-day ${level(confidence)} VaR is ${money(present)}.`;
  return [table, html("p", "note", basis)];
}

async function answerWith(question, present) {
  const number = ++questionsAsked;
  show(answerPanel, html("p", "note", "Working it out…"));
  let nodes;
  try {
    nodes = present(await question);
  } catch (error) {
    nodes = [html("p", "verdict red", `No answer: ${causeOf(error)}.`)];
  }
  if (number === questionsAsked) show(answerPanel, ...nodes);
}

form.onsubmit = (event) => {
  event.preventDefault();
  const body = { portfolio, trade: readTrades(), horizon: byId("horizon").valueAsNumber };
  answerWith(ask("v1/what-if", { body }), (answer) => outcomeOf(answer, body.trade));
};
// An answer beside other trades than its own would mislead.
form.oninput = forgetAnswer;
byId("add-trade").onclick = () => addTrade().querySelector("input").focus();
byId("find-hedges").onclick = () => {
  answerWith(ask(`v1/portfolios/${encodeURIComponent(portfolio)}/analysis?most=${MOST_HEDGES}`), hedgesOf);
};
answerPanel.onclick = ({ target }) => {
  if (target.dataset.symbol === undefined) return;
  trades.replaceChildren();
  const [symbolField, amountField] = addTrade().querySelectorAll("input");
  symbolField.value = target.dataset.symbol;
  amountField.value = Number(Number(target.dataset.quantity).toPrecision(5));
  form.requestSubmit();
};
addTrade();

export function followChoice(name, now) {
  time = now;
  if (name !== portfolio) forgetAnswer();
  portfolio = name;
}

export function offerSymbols(symbols) {
  show(byId("symbols"), ...symbols.map((value) => withAttributes(html("option", ""), { value })));
}
