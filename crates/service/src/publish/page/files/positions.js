// The chosen portfolio line by line, and its exposure by tag or currency.

import { bar, byId, html, note, show, signedBar, tinted, withAttributes } from "./dom.js";
import { counted, money as anyMoney, percent, price, quantity, shareOf, signColour, signed, sum, whole } from "./format.js";
import { Table } from "./table.js";

const MOST_GROUPS = 12;
const BY_CURRENCY = "currency";
// In a portfolio that is larger than this, cents would only make the columns ragged.
const LARGEST_WITH_CENTS = 100_000;

let report = null;

const money = (amount) => (report.gross > LARGEST_WITH_CENTS ? whole : anyMoney)(amount);
const profit = (pnl) => tinted(signColour(pnl), signed(money, pnl));
const size = (amount) => (amount === null ? null : Math.abs(amount));

function linesOf({ positions, balances }) {
  const shortfall = (line) => line.es_contributions.at(-1) ?? null;
  const ofPosition = (line) => ({ ...line, key: `position:${line.symbol}`, tags: line.tags ?? {}, shortfall: shortfall(line) });
  const ofCash = (line) => ({
    key: `cash:${line.currency}`,
    symbol: `Cash ${line.currency}`,
    isCash: true,
    tags: {},
    currency: line.currency,
    quantity: line.amount,
    exposure: line.value,
    pnl: line.pnl,
    shortfall: shortfall(line),
  });
  return [...positions.map(ofPosition), ...balances.map(ofCash)];
}

function nameOf({ symbol, kind, tags }) {
  const words = [...(kind === "future" ? [kind] : []), ...Object.values(tags)].join(" · ");
  const name = html("span", "name", symbol, html("small", "minor", words && ` ${words}`));
  return withAttributes(name, { title: `${symbol} ${words}`.trim() });
}

// The lines' P&L is as if each had been held since the previous close, so today's trades make up the rest.
function footer(lines, isFiltered) {
  if (!report || lines.length === 0) return [];
  const total = (field) => sum(lines.map((line) => line[field]));
  const totals = (title, pnl) => {
    const exposure = total("exposure");
    return [title, "", "", money(exposure), percent(shareOf(exposure, report.nav)), profit(pnl), money(total("shortfall"))];
  };
  if (isFiltered) return [totals(counted(lines.length, "line"), total("pnl"))];
  const trades = Math.abs(report.trading_pnl) >= 0.005 ? [["Today's trades", "", "", "", "", profit(report.trading_pnl), ""]] : [];
  return [...trades, totals(lines.some(({ isCash }) => isCash) ? "Total, with cash" : "Total", report.pnl)];
}

const table = new Table(byId("positions"), {
  key: ({ key }) => key,
  words: ({ symbol, currency, tags }) => [symbol, currency, ...Object.values(tags)],
  sortedBy: 3,
  footer,
  columns: [
    { title: "Holding", value: ({ symbol }) => symbol, cell: nameOf },
    { title: "Quantity", minor: true, value: (line) => line.quantity, cell: (line) => quantity(line.quantity) },
    {
      title: "Price",
      minor: true,
      value: (line) => line.price,
      cell: (line) => (line.isCash ? "" : tinted("", price(line.price), html("small", "", ` ${line.currency}`))),
    },
    { title: "Exposure", hint: "Sorted by size, long or short", value: ({ exposure }) => size(exposure), cell: ({ exposure }) => money(exposure) },
    { title: "% of NAV", value: ({ exposure }) => exposure, cell: ({ exposure }) => percent(shareOf(exposure, report.nav)) },
    { title: "P&L today", value: ({ pnl }) => pnl, cell: ({ pnl }) => profit(pnl) },
    {
      title: "Shortfall",
      hint: "The line's part of the expected shortfall, at the highest level",
      minor: true,
      value: ({ shortfall }) => shortfall,
      cell: ({ shortfall }) => money(shortfall),
    },
  ],
});

// The largest groups, and then the rest as one.
function groupsOf(positions, grouping) {
  const tag = grouping.slice("tag:".length);
  const groupOf = ({ currency, tags = {} }) => {
    if (grouping === BY_CURRENCY) return currency;
    return Object.hasOwn(tags, tag) ? tags[tag] : "(untagged)";
  };
  const exposures = new Map();
  for (const line of positions) {
    const name = groupOf(line);
    if (!exposures.has(name)) exposures.set(name, []);
    exposures.get(name).push(line.exposure);
  }
  const groups = [...exposures].map(([name, parts]) => ({ name, exposure: sum(parts) }));
  groups.sort((a, b) => Math.abs(b.exposure) - Math.abs(a.exposure));
  if (groups.length <= MOST_GROUPS) return groups;
  const rest = groups.splice(MOST_GROUPS - 1);
  return [...groups, { name: `(${rest.length} others)`, exposure: sum(rest.map(({ exposure }) => exposure)) }];
}

function showExposure() {
  const positions = report?.positions ?? [];
  const tags = [...new Set(positions.flatMap((line) => Object.keys(line.tags ?? {})))].sort();
  const option = (value, text) => withAttributes(html("option", "", text), { value, "data-key": value });
  const chooser = byId("grouping");
  const grouping = sessionStorage.getItem("grouping");
  const groupings = [...tags.map((tag) => `tag:${tag}`), BY_CURRENCY];
  show(chooser, ...groupings.map((each, place) => option(each, `by ${tags[place] ?? "currency of price"}`)));
  const wanted = groupings.includes(grouping) ? grouping : groupings[0];
  if (chooser.value !== wanted) chooser.value = wanted;

  const groups = groupsOf(positions, wanted);
  const largest = Math.max(...groups.map(({ exposure }) => Math.abs(exposure)));
  const figure = (exposure) => (report.nav > 0 ? percent(shareOf(exposure, report.nav)) : money(exposure));
  const barOf = groups.some(({ exposure }) => exposure < 0) ? signedBar : bar;
  const cells = ({ name, exposure }) => [tinted("", name), barOf(exposure / largest, "accent"), tinted("", figure(exposure))];
  show(byId("exposure"), groups.length > 0 ? html("div", "bars", ...groups.flatMap(cells)) : note(report ? "It holds no positions." : ""));
}

byId("grouping").onchange = (event) => {
  sessionStorage.setItem("grouping", event.target.value);
  showExposure();
};

// Without a report, as just after another portfolio was chosen, the panels are empty.
export function showPositions(latest) {
  report = latest;
  table.show(report ? linesOf(report) : []);
  showExposure();
}
