// Polls the engine for its whole state, so a reload or a restart needs no catching up.

import { bar, decimal, drawCorrelation, drawPnl, html, isKnown, money, percent, row, volatility, wholePercent } from "./charts.js";

const POLL_MS = 500;
const MOST_BARS = 10;
const byId = (id) => document.getElementById(id);
const tinted = (colour, text) => html("span", colour, text);
const when = (time) => time.slice(0, 19).replace("T", " ");
const some = (names) => names.slice(0, 8).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "");
const heat = (share) => (share >= 1 ? "red" : share >= 0.8 ? "yellow" : "green");
const largest = (items, size) => items.filter((item) => size(item) > 0).sort((a, b) => size(b) - size(a)).slice(0, MOST_BARS);

let lastHeard = null;

function showStatus(colour, status, warnings) {
  Object.assign(byId("status"), { className: `badge ${colour}`, textContent: status });
  const texts = warnings.map(([, text]) => text).join("");
  // Replaced only on a change, so that a screen reader says each once.
  if (byId("warnings").textContent !== texts) byId("warnings").replaceChildren(...warnings.map(([tint, text]) => html("p", tint, text)));
  document.body.classList.toggle("disconnected", status === "disconnected");
}

function showTrust({ risk, feeds, can_store, chosen, closed, estimates }) {
  const down = feeds.filter((feed) => !feed.up && !feed.excused).map((feed) => feed.name);
  const { uncovered = [], approximate = [] } = risk?.portfolios[chosen] ?? {};
  const shut = risk?.open ? risk.symbols.filter((_, asset) => closed[asset]) : [];
  const findings = [
    [!can_store, "red", "disk full", "The state cannot be written, so closes and breaches are held back."],
    [down.length > 0, "red", "feed down", `Not connected: ${some(down)}.`],
    [!risk, "yellow", "waiting", "Waiting for the first tick."],
    [risk?.portfolios.length === 0, "yellow", "empty", "The book has no portfolios."],
    [risk?.stale.length > 0, "yellow", "stale", `Stale prices: ${some(risk?.stale ?? [])}.`],
    [risk?.warming, "yellow", "warming", "Warming: with under 250 days of history, these figures are rough."],
    [uncovered.length > 0, "yellow", "incomplete", `Held, but not in the VaR: ${some(uncovered)}.`],
    [approximate.length > 0, "yellow", "approximate", `Near or below zero, so their risk is rough: ${some(approximate)}.`],
    [shut.length > 0, "muted", "partly closed", `Closed, and marked at ${estimates ? "an estimate" : "the last price"}: ${some(shut)}.`],
  ].filter(([holds]) => holds);
  const [, colour, status] = findings[0] ?? (risk.open ? [true, "green", "live"] : [true, "muted", "market closed"]);
  showStatus(colour, status, findings.map(([, tint, , text]) => [tint, text]));
}

function card({ name, nav, value, gross, pnl, var_limit, risk }, currency) {
  const highest = risk.at(-1);
  const figure = (title, amount, colour, share, meaning) =>
    html("span", "", html("small", "", title), html("b", colour, money(amount)), bar(share, heat(share)), html("small", "", meaning));
  const [lossShare, limitShare] = [Math.max(-pnl, 0) / highest.day_var, highest.var / var_limit];
  return [
    html("strong", "", name),
    html("small", "", `NAV ${money(nav)} ${currency} · net ${money(value)} · gross ${money(gross)}`),
    figure("P&L today", pnl, pnl < 0 ? "red" : "green", lossShare, highest.day_var ? `${wholePercent(lossShare)} of day VaR lost` : "no day VaR"),
    figure(`Live VaR ${percent(highest.level)}`, highest.var, "", limitShare, var_limit ? `${wholePercent(limitShare)} of limit` : "no limit"),
  ];
}

function showPortfolios({ portfolios, currency }, chosen) {
  const cards = byId("portfolios");
  // The buttons themselves stay, so that focus and clicks outlast a poll.
  while (cards.children.length > portfolios.length) cards.lastChild.remove();
  portfolios.forEach((portfolio, index) => {
    const button = cards.children[index] ?? cards.appendChild(html("button", ""));
    button.replaceChildren(...card(portfolio, currency));
    button.ariaPressed = String(index === chosen);
    button.onpointerdown = button.onclick = () => sessionStorage.setItem("portfolio", portfolio.name);
  });
}

function showPortfolio({ risk, detail, chosen, path }) {
  const portfolio = risk.portfolios[chosen];
  for (const id of ["pnl", "levels"]) byId(id).closest("section").hidden = !portfolio;
  if (!portfolio) return;
  const { name, risk: levels } = portfolio;
  byId("chosen").textContent = `${name} · ${risk.date}, UTC`;
  drawPnl(byId("pnl"), path, levels, detail);
  const backtest = ({ exceptions, days, zone }) => (days > 0 ? tinted(zone, `${exceptions}/${days} ${zone}`) : "–");
  byId("levels").replaceChildren(
    row("th", ["Level", "Day VaR", "Live VaR", "Shortfall", "Exceptions"]),
    ...levels.map((level, index) => row("td", [percent(level.level), ...[level.day_var, level.var, level.es].map(money), backtest(detail.backtests[chosen][index])])),
  );
  const parts = largest(levels.at(-1).es_contributions.map((amount, asset) => [risk.symbols[asset], amount]), ([, amount]) => Math.abs(amount));
  byId("contribution-level").textContent = `at ${percent(levels.at(-1).level)}`;
  byId("contributions").replaceChildren(
    ...parts.flatMap(([symbol, amount]) => [tinted("", symbol), bar(Math.abs(amount / parts[0][1]), amount < 0 ? "green" : "accent"), tinted("", money(amount))]),
  );
}

function showMarket({ risk, detail, closed }) {
  const size = (asset) => Math.max(asset.forecast_volatility, asset.running_volatility);
  const assets = detail.assets.map((asset, index) => ({ ...asset, symbol: risk.symbols[index], shut: closed[index] }));
  const shown = assets.length > MOST_BARS ? largest(assets, size) : assets;
  const scale = Math.max(...shown.map(size));
  byId("volatility").replaceChildren(
    ...shown.flatMap(({ symbol, shut, forecast_volatility: forecast, running_volatility: running }) => [
      tinted(risk.stale.includes(symbol) ? "yellow" : shut ? "muted" : "", symbol),
      html("span", "", bar(forecast / scale, "muted"), bar(running / scale, "accent")),
      html("span", "", tinted("muted", `${volatility(forecast)} → `), volatility(running)),
    ]),
  );
  byId("mean-correlation").textContent = `mean ${decimal(detail.mean_correlation)}`;
  drawCorrelation(byId("correlation"), risk.symbols, detail.correlation);
}

function showHealth({ feeds, sinks, gaps, detail, risk, closed }) {
  const ages = detail.assets.filter((_, asset) => !risk.open || !closed[asset]).map((asset) => asset.age_seconds).filter(isKnown);
  const rows = [
    ...feeds.map((feed) => [`Feed ${feed.name}`, feed.up ? tinted("green", `up · ${money(feed.ticks)} ticks`) : feed.excused ? tinted("muted", "down, markets closed") : tinted("red", "down")]),
    ["Oldest price", ages.length > 0 ? `${Math.round(Math.max(...ages))} s` : "–"],
    ["Gaps in feeds", tinted(gaps > 0 ? "yellow" : "", money(gaps))],
    ["Prices kept by refresh time", wholePercent(detail.share_kept)],
    ...sinks.map((sink) => [`Sink ${sink.name}`, tinted(sink.backlog > 0 ? "yellow" : "green", `${sink.backlog} waiting`)]),
    ...detail.models.map((model) => [`60-day QLIKE of ${model.name}`, decimal(model.qlike)]),
  ];
  byId("health").replaceChildren(...rows.map((cells) => row("td", cells)));
}

function showBreaches({ breaches, risk }) {
  const line = (breach) => {
    const [figure, bound] = breach.kind === "limit" ? [breach.var, breach.limit] : [breach.loss, breach.var];
    const node = row("td", [breach.date === risk.date ? when(breach.time).slice(11) : breach.date, breach.portfolio, breach.kind, percent(breach.level), money(figure), money(bound)]);
    node.className = breach.date === risk.date ? "red" : "muted";
    return node;
  };
  const header = row("th", ["When, UTC", "Portfolio", "Kind", "Level", "Amount", "Line"]);
  byId("breaches").replaceChildren(...(breaches.length > 0 ? [header, ...breaches.map(line)] : [row("td", ["None."])]));
}

function show(state) {
  byId("book").textContent = state.book;
  document.title = `${state.book} · tickrisk`;
  showTrust(state);
  document.querySelector("main").hidden = !state.risk;
  if (!state.risk) return;
  byId("clock").textContent = `${when(state.time)} UTC`;
  showPortfolios(state.risk, state.chosen);
  for (const part of [showPortfolio, showMarket, showHealth, showBreaches]) part(state);
}

async function fetchState() {
  const token = sessionStorage.getItem("token");
  const query = new URLSearchParams({ portfolio: sessionStorage.getItem("portfolio") ?? "" });
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`page/state?${query}`, { headers, cache: "no-store", signal: AbortSignal.timeout(4000) });
  byId("login").hidden = response.status !== 401;
  const answer = await response.json();
  if (!response.ok) throw new Error(response.status === 401 ? (token ? "The token is wrong." : "") : answer.error);
  return answer;
}

function showTrouble(error) {
  const cause = error.constructor === Error ? error.message : "The engine does not answer; trying again.";
  const since = lastHeard ? ` These figures are from ${lastHeard.toLocaleTimeString()}.` : "";
  showStatus("red", byId("login").hidden || lastHeard ? "disconnected" : "locked", cause + since ? [["red", cause + since]] : []);
}

async function poll() {
  try {
    show(await fetchState());
    lastHeard = new Date();
  } catch (error) {
    showTrouble(error);
  }
  setTimeout(poll, POLL_MS);
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim().replace(/[^ -~]/g, "?"));
};
poll();
