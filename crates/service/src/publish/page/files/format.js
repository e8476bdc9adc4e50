// How figures are written. The engine sends what is unknown as null, which is shown as a dash.

export const isKnown = Number.isFinite;
export const UNKNOWN = "–";
const MOST_NAMES = 8;
// Less than this is written as 0.
const SPECK = 5e-7;

function format(options) {
  const formatter = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options });
  return (value) => (isKnown(value) ? formatter.format(value).replace("-", "−") : UNKNOWN);
}

const places = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });
export const whole = format(places(0));
export const decimal = format(places(2));
const significant = format({ maximumSignificantDigits: 5 });
const fine = format({ maximumFractionDigits: 6, maximumSignificantDigits: 3, roundingPriority: "lessPrecision" });
export const money = (value) => (Math.abs(value) < 100 ? fine : whole)(value);
export const price = (value) => (Math.abs(value) < 10 ? significant : decimal)(value);
export const quantity = (value) => (Math.abs(value) < 1000 ? significant : whole)(value);
export const compact = format({ notation: "compact", maximumSignificantDigits: 4 });
export const level = format({ style: "percent", maximumFractionDigits: 3 });
export const wholePercent = format({ style: "percent" });
export const percent = format({ style: "percent", ...places(1) });
export const finePercent = format({ style: "percent", ...places(2) });
export const signed = (write, value) => (value > 0 && /[1-9]/.test(write(value)) ? "+" : "") + write(value);

// Unknown unless the whole is above zero: a share of a negative NAV, or of no VaR, means nothing.
export const shareOf = (part, total) => (isKnown(part) && total > 0 ? part / total : null);
export const ofNav = (amount, nav) => (isKnown(shareOf(amount, nav)) ? `${finePercent(amount / nav)} of NAV` : "");
// Unknown if any part is.
export const sum = (parts) => (parts.every(isKnown) ? parts.reduce((total, part) => total + part, 0) : null);

export const signColour = (amount) => (amount <= -SPECK ? "red" : amount >= SPECK ? "green" : "");
export const heat = (share) => (share >= 1 ? "red" : share >= 0.9 ? "yellow" : "green");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const timeOfDay = (time) => time.slice(11, 19);

export function some(names) {
  const more = names.length - MOST_NAMES;
  return names.slice(0, MOST_NAMES).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
