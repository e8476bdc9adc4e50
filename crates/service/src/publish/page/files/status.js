// The badge and the banners, which say when not to trust the figures.

import { Refusal, causeOf, token } from "./api.js";
import { byId, html, show } from "./dom.js";
import { some } from "./format.js";

let lastHeard = null;

function showStatus(colour, status, warnings) {
  byId("status").className = `badge ${colour}`;
  show(byId("status"), status);
  show(byId("warnings"), ...warnings.map(({ colour, text }) => html("p", colour, text)));
  document.body.classList.toggle("disconnected", status === "disconnected");
}

// From the gravest, whose word goes on the badge.
function findingsOf({ day, feeds, can_store, estimates }) {
  const down = feeds.filter((feed) => !feed.up && !feed.excused).map((feed) => feed.name);
  const { stale = [], closed = [] } = day ?? {};
  const { uncovered = [], approximate = [] } = day?.chosen ?? {};
  const mark = estimates ? "an estimate" : "the last price";
  const finding = (holds, colour, status, text) => (holds ? [{ colour, status, text }] : []);
  return [
    ...finding(!can_store, "red", "disk full", "The state cannot be written, so closes and breaches are held back."),
    ...finding(down.length > 0, "red", "feed down", `Not connected: ${some(down)}.`),
    ...finding(!day, "yellow", "waiting", "Waiting for the first tick."),
    ...finding(day?.portfolios.length === 0, "yellow", "empty", "The book has no portfolios."),
    ...finding(stale.length > 0, "yellow", "stale", `Stale prices: ${some(stale)}.`),
    ...finding(day?.warming, "yellow", "warming", "Warming: with under 250 days of history, these figures are rough."),
    ...finding(uncovered.length > 0, "yellow", "incomplete", `Held, but not in the VaR: ${some(uncovered)}.`),
    ...finding(approximate.length > 0, "yellow", "approximate", `Near or below zero, so their risk is rough: ${some(approximate)}.`),
    ...finding(day?.is_open && closed.length > 0, "muted", "partly closed", `Closed, and marked at ${mark}: ${some(closed)}.`),
  ];
}

export function showTrust(state) {
  lastHeard = new Date();
  byId("login").hidden = true;
  const findings = findingsOf(state);
  if (findings.length > 0) showStatus(findings[0].colour, findings[0].status, findings);
  else if (state.day.is_open) showStatus("green", "live", []);
  else showStatus("muted", "market closed", []);
}

export function showTrouble(error) {
  const isLocked = error instanceof Refusal && error.status === 401;
  byId("login").hidden = !isLocked;
  const cause = isLocked ? token() && "The token is wrong." : `No figures: ${causeOf(error)}. Trying again.`;
  const text = [cause, lastHeard && `Those below are from ${lastHeard.toLocaleTimeString()}.`].filter(Boolean).join(" ");
  showStatus("red", isLocked && !lastHeard ? "locked" : "disconnected", text ? [{ colour: "red", text }] : []);
}
