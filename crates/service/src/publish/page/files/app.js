// Polls the engine for all that is shown, so a reload or a restart needs no catching up.
//
// The state comes from the engine's memory, twice a second. The chosen portfolio's holdings take some work, so they
// have a slower poll of their own, which the live figures never wait for.

import { ask, causeOf, keepToken, token } from "./api.js";
import { byId, show, tinted } from "./dom.js";
import { timeOfDay } from "./format.js";
import { showBreaches } from "./limits.js";
import { showMarket } from "./market.js";
import { showChosen, showPortfolios, whenChosen } from "./portfolios.js";
import { showPositions } from "./positions.js";
import { showTrouble, showTrust } from "./status.js";
import { showScenarios, showTrackRecord } from "./stress.js";
import { followChoice, offerSymbols } from "./what_if.js";

const STATE_EVERY_MS = 500;
const STATE_PATIENCE_MS = 4000;
const HOLDINGS_EVERY_MS = 1500;

// The portfolio whose figures are on the page.
let shownName = null;

const wantedName = () => sessionStorage.getItem("portfolio") ?? "";
const about = (portfolio) => new URLSearchParams({ portfolio });

// Runs `poll` again and again, one at a time. The function returned has it run at once.
function repeat(poll, pauseMs) {
  let isWanted = false;
  let wake = () => {};
  (async () => {
    for (;;) {
      isWanted = false;
      // A tab that nobody sees costs the engine nothing.
      if (!document.hidden) await poll().catch(reportError);
      if (isWanted) continue;
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, pauseMs);
      });
    }
  })();
  return () => {
    isWanted = true;
    wake();
  };
}

function showHoldings(holdings) {
  showPositions(holdings?.report ?? null);
  showScenarios(holdings?.scenarios);
  showTrackRecord(holdings?.track_record);
  if (holdings) offerSymbols(holdings.symbols);
  showHoldingsAge(holdings?.time ? `at ${timeOfDay(holdings.time)}` : "loading", false);
}

function showHoldingsAge(text, isBehind) {
  for (const label of document.querySelectorAll(".age")) show(label, tinted(isBehind ? "yellow" : "", text));
  document.body.classList.toggle("behind", isBehind);
}

async function pollHoldings() {
  const name = shownName;
  if (name === null) return;
  let holdings;
  try {
    holdings = await ask(`page/holdings?${about(name)}`);
  } catch (error) {
    if (name === shownName) showHoldingsAge(`not up to date: ${causeOf(error)}`, true);
    return;
  }
  if (name === shownName) showHoldings(holdings);
}

// A link cannot carry the token, so where one is needed a page of ours fetches the report.
function linkReport(name) {
  const path = token() ? "page/report.html" : "v1/report";
  byId("report").href = path;
  byId("own-report").href = `${path}?${about(name ?? "")}`;
}

function showState(state) {
  const { book, day } = state;
  show(byId("book"), book);
  document.title = `${book} · tickrisk`;
  showTrust(state);
  document.querySelector("main").hidden = !day;
  byId("report").hidden = !day?.chosen;
  if (!day) return;

  const name = day.chosen?.name ?? null;
  byId("portfolio").hidden = name === null;
  if (name !== shownName) {
    shownName = name;
    showHoldings(null);
    hurryHoldings();
  }
  show(byId("clock"), `${day.time.slice(0, 10)} ${timeOfDay(day.time)} UTC`);
  linkReport(name);
  followChoice(name, day.time);
  showPortfolios(day);
  if (day.chosen) showChosen(day);
  showMarket(state);
  showBreaches(state.breaches, day.date);
}

async function pollState() {
  let state;
  try {
    state = await ask(`page/state?${about(wantedName())}`, { patienceMs: STATE_PATIENCE_MS });
  } catch (error) {
    return showTrouble(error);
  }
  showState(state);
}

const hurryHoldings = repeat(pollHoldings, HOLDINGS_EVERY_MS);
const hurryState = repeat(pollState, STATE_EVERY_MS);

whenChosen((name) => {
  sessionStorage.setItem("portfolio", name);
  hurryState();
});
document.onvisibilitychange = () => {
  hurryState();
  hurryHoldings();
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  keepToken(byId("token").value);
  hurryState();
};
