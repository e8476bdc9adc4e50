// Making nodes, and putting them on the page. Names only ever become text nodes, never markup.

export const byId = (id) => document.getElementById(id);

export function html(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  node.append(...children);
  return withAttributes(node, attributes);
}

export function withAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

export const tinted = (colour, ...children) => html("span", colour, ...children);
export const note = (text) => html("p", "note", text);
export const row = (tag, cells) => html("tr", "", ...cells.map((cell) => html(tag, "", cell)));

// A share that is unknown leaves the track empty.
export function bar(share, colour) {
  const fill = html("i", "");
  fill.style.width = `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;
  return html("span", `track ${colour}`, fill);
}

// A bar to the left or the right of the middle, for a share between −1 and 1.
export function signedBar(share, colour) {
  const track = bar(Math.abs(share) / 2, `signed ${colour}`);
  track.firstChild.style.marginLeft = `${50 + 50 * Math.min(share || 0, 0)}%`;
  return track;
}

// Makes the parent's children look like `wanted`, and changes only what differs. So focus, selected text, an open
// tooltip and the scroll position outlast a poll. A child with a `data-key` stays the same node wherever it moves.
export function show(parent, ...wanted) {
  const present = [...parent.childNodes];
  const keyOf = (node) => node.dataset?.key;
  const keyed = new Map(present.filter((node) => keyOf(node) !== undefined).map((node) => [keyOf(node), node]));
  const nodes = wanted.map((child, place) => {
    const model = typeof child === "string" ? document.createTextNode(child) : child;
    const node = keyOf(model) === undefined ? present[place] : keyed.get(keyOf(model));
    if (node?.nodeName !== model.nodeName || keyOf(node) !== keyOf(model)) return model;
    update(node, model);
    return node;
  });
  const kept = new Set(nodes);
  for (const node of present) {
    if (!kept.has(node)) node.remove();
  }
  arrange(parent, nodes);
}

function update(node, model) {
  if (node.isEqualNode(model)) return;
  if (node.nodeType === Node.TEXT_NODE) {
    node.data = model.data;
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (!model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) === value) continue;
    // The page's policy forbids setting the attribute itself.
    if (name === "style") node.style.cssText = value;
    else node.setAttribute(name, value);
  }
  show(node, ...model.childNodes);
}

// A node that is moved loses the focus, so the others move around the one that has it.
function arrange(parent, nodes) {
  let next = null;
  for (const node of nodes.toReversed()) {
    const isInPlace = node.parentNode === parent && node.nextSibling === next;
    if (!isInPlace && !node.contains(document.activeElement)) parent.insertBefore(node, next);
    next = node;
  }
}
