// What is the same for every portfolio: volatility, correlation, and the engine's health.

import { bar, byId, html, row, show, tinted } from "./dom.js";
import { UNKNOWN, decimal, finePercent, isKnown, whole, wholePercent } from "./format.js";

// With more symbols than this, the cells are too small for their figures.
const MOST_WITH_FIGURES = 10;

function showVolatility({ assets, asset_count }) {
  const scale = Math.max(...assets.flatMap(({ forecast, running }) => [forecast, running]));
  const cells = ({ symbol, is_stale, is_closed, forecast, running }) => [
    tinted(is_stale ? "yellow" : is_closed ? "muted" : "", symbol),
    tinted("", bar(forecast / scale, "muted"), bar(running / scale, "accent")),
    tinted("", tinted("muted", `${finePercent(forecast)} → `), finePercent(running)),
  ];
  show(byId("volatility"), ...assets.flatMap(cells));
  show(byId("volatility-note"), assets.length < asset_count ? `The ${assets.length} most volatile of ${whole(asset_count)} symbols.` : "");
}

function showCorrelation({ correlated: symbols, correlation, mean_correlation }) {
  show(byId("mean-correlation"), `mean ${decimal(mean_correlation)}`);
  const table = byId("correlation");
  const isDense = symbols.length > MOST_WITH_FIGURES;
  table.className = symbols.length === 0 ? "" : isDense ? "matrix dense" : "matrix";
  if (symbols.length === 0) return show(table, row("td", [tinted("muted", "Too many symbols to show each pair.")]));
  const cell = (first, second) => {
    const value = correlation[first][second];
    const node = html("td", "", isDense || first === second ? "" : decimal(value));
    node.title = `${symbols[first]} and ${symbols[second]}: ${decimal(value)}`;
    const strength = first === second ? 0 : 0.85 * Math.abs(value);
    node.style.background = `rgb(${value < 0 ? "214 98 48" : "40 116 214"} / ${strength})`;
    return node;
  };
  const line = (symbol, first) => html("tr", "", html("th", "", symbol), ...symbols.map((_, second) => cell(first, second)));
  show(table, row("th", ["", ...symbols]), ...symbols.map(line));
}

function feedState({ up, excused, ticks }) {
  if (up) return tinted("green", `up · ${whole(ticks)} ticks`);
  return excused ? tinted("muted", "down, markets closed") : tinted("red", "down");
}

function showHealth({ feeds, sinks, gaps }, { oldest_price_seconds: oldest, share_kept, models }) {
  const rows = [
    ...feeds.map((feed) => [`Feed ${feed.name}`, feedState(feed)]),
    ["Oldest price", isKnown(oldest) ? `${whole(oldest)} s` : UNKNOWN],
    ["Gaps in feeds", tinted(gaps > 0 ? "yellow" : "", whole(gaps))],
    ["Prices kept by refresh time", wholePercent(share_kept)],
    ...sinks.map((sink) => [`Sink ${sink.name}`, tinted(sink.backlog > 0 ? "yellow" : "green", `${sink.backlog} waiting`)]),
    ...models.map((model) => [`60-day QLIKE of ${model.name}`, decimal(model.qlike)]),
  ];
  show(byId("health"), ...rows.map((cells) => row("td", cells)));
}

export function showMarket(state) {
  showVolatility(state.day.market);
  showCorrelation(state.day.market);
  showHealth(state, state.day.market);
}
