// Fetches the morning report with the token that the live page was given, and becomes that report.

import { Refusal, causeOf, request } from "./api.js";

try {
  const response = await request(`../v1/report${location.search}`, { patienceMs: 120_000 });
  const report = new DOMParser().parseFromString(await response.text(), "text/html");
  document.documentElement.replaceWith(report.documentElement);
} catch (error) {
  const isLocked = error instanceof Refusal && error.status === 401;
  const advice = "The report needs the token. Give it to the live page, and follow the link from there.";
  document.getElementById("progress").textContent = isLocked ? advice : `No report: ${causeOf(error)}.`;
}
