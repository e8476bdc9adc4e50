// What the past says about the chosen portfolio: its scenarios, and its days against their VaR.

import { drawNothing, drawTrackRecord, isException } from "./charts.js";
import { bar, byId, html, note, show, tinted, withAttributes } from "./dom.js";
import { counted, isKnown, level, money, percent, signColour, signed, some } from "./format.js";

function caveatsOf({ estimated = [], left_out = [], note: why }) {
  return [
    why,
    estimated.length > 0 && `estimated for ${some(estimated)}`,
    left_out.length > 0 && `without ${some(left_out)}`,
  ].filter(Boolean);
}

export function showScenarios(scenarios) {
  if (!scenarios) return show(byId("scenarios"));
  const largest = Math.max(...scenarios.map(({ pnl }) => Math.abs(pnl)));
  const line = (scenario) => {
    const { name, description, pnl, pnl_share: share } = scenario;
    const figure = isKnown(pnl)
      ? tinted(signColour(pnl), signed(money, pnl), html("small", "", isKnown(share) ? ` ${signed(percent, share)}` : ""))
      : tinted("muted", "unknown");
    const caveats = caveatsOf(scenario).map((caveat) => tinted("yellow", ` · ${caveat}`));
    const item = html("li", "", tinted("", name), figure, bar(Math.abs(pnl) / largest, signColour(pnl)), html("small", "", description, ...caveats));
    return withAttributes(item, { "data-key": name });
  };
  // The worst come first, and the unknown last.
  const rank = ({ pnl }) => pnl ?? Number.MAX_VALUE;
  const sorted = scenarios.toSorted((a, b) => rank(a) - rank(b));
  show(byId("scenarios"), sorted.length > 0 ? html("ul", "meters", ...sorted.map(line)) : note("The book has no scenarios."));
}

export function showTrackRecord(record) {
  const chart = byId("track-record");
  if (!record) {
    drawNothing(chart, "");
    show(byId("exceptions"));
    return show(byId("traffic-light"));
  }
  const { days, exceptions, judged_days: judged, zone } = record;
  drawTrackRecord(chart, days);
  const verdict = `${counted(exceptions, "exception")} in ${counted(judged, "day")} at ${level(record.level)}`;
  // The zones are drawn for a year, so a shorter record may be green only for being short.
  const light = zone === "green" && judged < 250 ? tinted("muted", "green so far") : tinted(zone, `${zone} zone`);
  show(byId("traffic-light"), ...(judged > 0 ? [`${verdict} · `, light] : []));
  const dates = days.filter(isException).map(({ date }) => date).reverse();
  const remarks = [
    !record.as_if_held && days.length > 0 && "Each day's P&L is that of the holdings of the close before, without its trades.",
    dates.length > 0 && `The loss was beyond the VaR on ${some(dates)}.`,
    record.as_if_held && days.length > 0 && "There is no record yet, so these are today's holdings, as if held on each day.",
  ];
  show(byId("exceptions"), remarks.filter(Boolean).join(" "));
}
