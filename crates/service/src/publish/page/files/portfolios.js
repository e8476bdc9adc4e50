// The list of portfolios, and the live figures of the one that is chosen.

import { drawLiveVar, drawPnl } from "./charts.js";
import { byId, html, row, show, tinted, withAttributes } from "./dom.js";
import { UNKNOWN, finePercent, isKnown, level, money, ofNav, percent, shareOf, signColour, signed, wholePercent } from "./format.js";
import { colourOf, meter, showLimits, useOf, useText } from "./limits.js";
import { Table } from "./table.js";

// A portfolio that is new today has no day VaR to have lost a share of.
const lossShare = ({ pnl, day_var }) => (isKnown(pnl) ? shareOf(Math.max(-pnl, 0), day_var) : null);
const nameButton = ({ name, isChosen }) => withAttributes(html("button", "name", name), { "aria-pressed": isChosen, title: name });

const table = new Table(byId("portfolios"), {
  key: ({ name }) => name,
  words: ({ name }) => [name],
  rowClass: ({ isChosen }) => (isChosen ? "chosen" : ""),
  columns: [
    { title: "Portfolio", value: ({ name }) => name, cell: nameButton },
    { title: "NAV", minor: true, value: ({ nav }) => nav, cell: ({ nav }) => money(nav) },
    { title: "P&L today", value: ({ pnl }) => pnl, cell: ({ pnl }) => tinted(signColour(pnl), signed(money, pnl)) },
    {
      title: "% of NAV",
      minor: true,
      value: ({ pnl, nav }) => shareOf(pnl, nav),
      cell: ({ pnl, nav }) => tinted(signColour(pnl), signed(finePercent, shareOf(pnl, nav))),
    },
    {
      title: "Day VaR lost",
      hint: "Today's loss, as a share of the VaR that was fixed at the previous close",
      minor: true,
      value: lossShare,
      cell: (each) => (each.day_var > 0 ? meter(lossShare(each)) : tinted("muted", "no day VaR")),
    },
    { title: "Live VaR", value: (each) => each.var, cell: (each) => money(each.var) },
    {
      title: "% of NAV",
      minor: true,
      value: (each) => shareOf(each.var, each.nav),
      cell: (each) => finePercent(shareOf(each.var, each.nav)),
    },
    {
      title: "Limits",
      hint: "The use of the tightest limit",
      value: ({ tightest }) => tightest && useOf(tightest),
      cell: ({ tightest }) => (tightest ? meter(useOf(tightest), useText(tightest), colourOf(tightest)) : tinted("muted", "none")),
    },
  ],
});

export function whenChosen(choose) {
  byId("portfolios").querySelector("tbody").onclick = (event) => {
    const name = event.target.closest("tr")?.dataset.key;
    if (name !== undefined) choose(name);
  };
}

export function showPortfolios({ portfolios, chosen, currency }) {
  show(byId("book-currency"), `in ${currency}`);
  table.show(portfolios.map((each) => ({ ...each, isChosen: each.name === chosen?.name })));
}

function showHeadline({ nav, value, gross, pnl, levels }, currency) {
  const highest = levels.at(-1);
  const tile = (title, figure, meaning, colour = "") =>
    html("div", "", html("small", "", title), html("b", colour, figure, html("small", "", ` ${currency}`)), html("small", "", meaning));
  const netShare = shareOf(value, nav);
  const grossShare = shareOf(gross, nav);
  show(
    byId("headline"),
    tile("Net asset value", money(nav), `net exposure ${isKnown(netShare) ? percent(netShare) : money(value)}`),
    tile("P&L today", signed(money, pnl), ofNav(pnl, nav), signColour(pnl)),
    tile(`Live VaR, 1-day ${level(highest.level)}`, money(highest.var), ofNav(highest.var, nav)),
    tile(`Expected shortfall, ${level(highest.level)}`, money(highest.es), ofNav(highest.es, nav)),
    tile("Gross exposure", money(gross), isKnown(grossShare) ? `${percent(grossShare)} of NAV` : ""),
  );
}

function showLevels({ levels, relative }) {
  const record = (light) => (light?.days > 0 ? tinted(light.zone, `${light.exceptions}/${light.days} ${light.zone}`) : UNKNOWN);
  const line = (each) => row("td", [level(each.level), ...[each.day_var, each.var, each.es].map(money), record(each.backtest)]);
  show(byId("levels"), row("th", ["Level", "Day VaR", "Live VaR", "Shortfall", "Exceptions"]), ...levels.map(line));

  byId("relative").hidden = !relative;
  if (!relative) return;
  const highest = relative.risk.at(-1) ?? {};
  show(byId("benchmark"), `${relative.benchmark}, at ${level(highest.level)}`);
  show(
    byId("relative").querySelector("table"),
    row("td", ["Its VaR at this NAV", money(highest.benchmark_var)]),
    row("td", ["Own VaR relative to that", wholePercent(highest.ratio)]),
    row("td", ["VaR of the difference", money(highest.active_var)]),
  );
}

export function showChosen(day) {
  const { chosen } = day;
  show(byId("chosen"), chosen.name);
  show(byId("day"), `${day.date}, UTC`);
  show(byId("var-level"), `1-day ${level(chosen.levels.at(-1).level)}`);
  showHeadline(chosen, day.currency);
  showLimits(chosen);
  showLevels(chosen);
  drawPnl(byId("pnl"), day, chosen);
  drawLiveVar(byId("live-var"), day, chosen);
}
