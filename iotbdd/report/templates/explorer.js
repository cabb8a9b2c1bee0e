// Makes the picture and the table of devices answer. Users' text only ever goes into text nodes.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("wires").textContent);
const reach = new Reach(data);
const failing = new Set(data.links.map(([device, gateway]) => reach.link(device, gateway)));
const rows = [...byId("unlisted").rows];
const nodeOfRow = new Map(rows.map((row, node) => [row, node]));
const headings = [...byId("device-table").tHead.rows[0].cells];
const names = rows.map((row) => row.cells[0].textContent);
const nodes = [...names.keys()];
const svg = byId("map");
const marks = [];
for (const mark of byId("marks").children) marks[mark.dataset.n] = mark;
const spots = marks.map((mark) => {
  const [x, y, width, height] = ["x", "y", "width", "height"].map((key) => Number(mark.getAttribute(key)));
  return { x: x + width / 2, y: y + height / 2, width, height };
});

const ROWS_AT_ONCE = 200; // the browser takes seconds to lay out a table of 10,000
const MOST_NAMED = 24;
const MOST_LINES = 1000;

const off = new Set();
let up = reach.inService(off);
let chosen = null;
let fate = { stranded: [] };
let listed = nodes;
let sorted = nodes;
let zoom = 1;

const counted = (count, what) => `${count.toLocaleString("en")} ${what}${count === 1 ? "" : "s"}`;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The picture

// As _line in device_map.py.
function line(one, other) {
  const [left, right] = [spots[one], spots[other]].sort((a, b) => a.x - b.x);
  if (!svg.classList.contains("tree")) return `M${left.x} ${left.y}L${right.x} ${right.y}`;
  const end = right.x - right.width / 2;
  const isLevel = Math.abs(left.x - right.x) < 1;
  const start = isLevel ? end : left.x + left.width / 2;
  const bend = isLevel ? end - Math.min(14 + Math.abs(left.y - right.y) / 12, 40) : (start + end) / 2;
  return `M${start} ${left.y}C${bend} ${left.y} ${bend} ${right.y} ${end} ${right.y}`;
}

function paint(way) {
  const states = nodes.map((node) => (off.has(node) ? "off" : up[node] ? "" : "stranded"));
  for (const node of fate.stranded) states[node] ||= "doomed";
  for (const node of way) states[node] = "home";
  for (const node of nodes) {
    if ((marks[node].dataset.state ?? "") === states[node]) continue;
    marks[node].dataset.state = rows[node].dataset.state = states[node];
  }
  const near = chosen === null ? [] : [data.ways, data.needs, reach.served, reach.needing].flatMap((of) => of[chosen]);
  byId("near").setAttribute("d", near.slice(0, MOST_LINES).map((other) => line(chosen, other)).join(""));
  byId("home").setAttribute("d", way.slice(1).map((node, step) => line(way[step], node)).join(""));
  const { x, y, width, height } = spots[chosen] ?? { x: -99, y: -99, width: 0, height: 0 };
  const ring = { x: x - width / 2 - 3, y: y - height / 2 - 3, width: width + 6, height: height + 6 };
  for (const [key, value] of Object.entries(ring)) byId("ring").setAttribute(key, value);
}

function nearest(distance, limit) {
  let best = null;
  for (const node of nodes) {
    const found = distance(spots[node]);
    if (found < limit) [best, limit] = [node, found];
  }
  return best;
}

// A dot is smaller than a fingertip, so a click counts for the nearest mark.
svg.addEventListener("click", (event) => {
  const toMap = svg.getScreenCTM().inverse();
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(toMap);
  const gap = ({ x, y, width, height }) =>
    Math.hypot(Math.max(Math.abs(at.x - x) - (width - height) / 2, 0), at.y - y);
  choose(event.target.dataset.n ? Number(event.target.dataset.n) : nearest(gap, 20 * toMap.a));
});

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
byId("picture").addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key in ARROWS) {
    const [east, south] = ARROWS[event.key];
    const effort = (spot) => {
      const [x, y] = [spot.x - spots[chosen].x, spot.y - spots[chosen].y];
      return x * east + y * south > 0.5 ? x * east + y * south + 2 * Math.abs(x * south - y * east) : Infinity;
    };
    choose(chosen === null ? 0 : (nearest(effort, Infinity) ?? chosen));
    marks[chosen].scrollIntoView({ block: "nearest", inline: "nearest" });
  } else if (event.key === " " && chosen !== null) toggle(chosen);
  else return;
  event.preventDefault();
});

function zoomBy(factor) {
  const frame = byId("picture");
  const centre = (start, shown, whole) => (start + shown / 2) / whole;
  const across = centre(frame.scrollLeft, frame.clientWidth, frame.scrollWidth);
  const down = centre(frame.scrollTop, frame.clientHeight, frame.scrollHeight);
  zoom = Math.min(Math.max(zoom * factor, 1), 16);
  frame.style.setProperty("--zoom", zoom);
  frame.style.setProperty("--shrink", zoom ** -0.75);
  frame.classList.toggle("zoomed", zoom > 1);
  frame.scrollTo(across * frame.scrollWidth - frame.clientWidth / 2, down * frame.scrollHeight - frame.clientHeight / 2);
}
byId("zoom-in").onclick = () => zoomBy(2);
byId("zoom-out").onclick = () => zoomBy(0.5);

// The panel

function nameButton(node) {
  const button = element("button", { className: "name" }, names[node]);
  button.onclick = () => {
    choose(node);
    byId("panel").focus({ preventScroll: true });
  };
  button.dataset.state = up[node] ? "" : "stranded";
  return button;
}

function nameList(id, list, between = ", ", show = (node) => [nameButton(node)]) {
  const paragraph = element("p", { id }, ...list.slice(0, MOST_NAMED).flatMap((node) => [between, ...show(node)]).slice(1));
  if (list.length <= MOST_NAMED) return paragraph;
  const more = element("button", { className: "name" }, `list all ${list.length.toLocaleString("en")}`);
  more.onclick = () => {
    paragraph.replaceChildren(...list.flatMap((node) => [between, ...show(node)]).slice(1));
    paragraph.querySelectorAll(".name")[MOST_NAMED].focus();
  };
  paragraph.append(" … ", more);
  return paragraph;
}

function switchFor(id, key, words) {
  const box = element("input", { id, type: "checkbox", checked: off.has(key), onchange: () => toggle(key) });
  return element("label", {}, box, ` ${words}`);
}

function wayWithLink(gateway) {
  const link = reach.link(chosen, gateway);
  if (!failing.has(link)) return [nameButton(gateway)];
  return [nameButton(gateway), " (", switchFor(`link-${link}`, link, "link off"), ")"];
}

function verdict() {
  if (!fate.worked) return "The system is down already.";
  return fate.works ? "The system still works." : "The system goes down.";
}

function describe(way) {
  const cells = [...rows[chosen].cells].map((cell) => cell.textContent);
  const figures = headings.map((heading, column) => [heading.textContent, cells[column]]).slice(3);
  const facts = [...figures, ...(data.info[chosen] ?? [])].filter(([, value]) => value);
  const [ways, needs] = [data.ways[chosen], data.needs[chosen]];
  const parts = [
    element("h3", {}, names[chosen], " ", element("small", {}, cells[2])),
    switchFor("switch", chosen, "Switch it off"),
  ];
  const section = (title, ...content) => parts.push(element("h4", {}, title), ...content);
  if (!up[chosen]) section("Way home", element("p", { id: "way" }, `None: it is ${off.has(chosen) ? "off" : "stranded"}.`));
  else if (ways.length) section(`Shortest way home: ${counted(way.length - 1, "hop")}`, nameList("way", way, " → "));
  else if (!data.supports[chosen]) section("Way home", element("p", { id: "way" }, "It needs no gateway."));
  section(
    `If it fails, ${counted(fate.stranded.length, "device")} ${fate.stranded.length === 1 ? "is" : "are"} stranded`,
    nameList("stranded", fate.stranded),
    element("p", { id: "fate" }, verdict()),
  );
  parts.push(element("dl", {}, ...facts.flatMap(([key, value]) => [element("dt", {}, key), element("dd", {}, value)])));
  if (ways.length) section(ways.length > 1 ? "Connects through any of" : "Connects through", nameList("ways", ways, ", ", wayWithLink));
  if (needs.length) section("Goes down with", nameList("needs", needs));
  return parts;
}

function status() {
  if (!off.size) return "";
  const stranded = nodes.filter((node) => !up[node] && !off.has(node)).length;
  const system = reach.works(up) ? "still works" : "is down";
  return `With ${off.size.toLocaleString("en")} off, ${counted(stranded, "device")} stranded: the system ${system}.`;
}

function refresh() {
  const focused = document.activeElement.id;
  const way = chosen === null ? [] : reach.wayHome(chosen, off, up);
  fate = chosen === null ? { stranded: [] } : reach.without(chosen, off);
  paint(way);
  byId("status").textContent = status();
  byId("reset").hidden = !off.size;
  byId("hint").hidden = chosen !== null;
  byId("close").hidden = chosen === null;
  byId("chosen").replaceChildren(...(chosen === null ? [] : describe(way)));
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

function choose(node) {
  rows[chosen]?.removeAttribute("aria-current");
  chosen = node;
  rows[chosen]?.setAttribute("aria-current", "true");
  refresh();
}

function toggle(...keys) {
  for (const key of keys) {
    if (!off.delete(key)) off.add(key);
    const box = rows[key]?.querySelector("input");
    if (box) box.checked = off.has(key);
  }
  up = reach.inService(off);
  refresh();
  if (byId("only-out").checked) list();
}

byId("reset").onclick = () => toggle(...off);
byId("close").onclick = () => choose(null);
document.addEventListener("keydown", (event) => event.key === "Escape" && event.target.id !== "search" && choose(null));

// The table

function equipped(node) {
  const row = rows[node];
  if (!row.querySelector("input")) {
    row.cells[0].replaceChildren(element("button", { className: "name" }, names[node]));
    row.cells[1].append(element("input", { type: "checkbox", checked: off.has(node), ariaLabel: `Switch off ${names[node]}` }));
  }
  return row;
}

function extend(count) {
  const body = byId("listed");
  for (const node of listed.slice(body.rows.length, body.rows.length + count)) body.append(equipped(node));
  const [shown, found, all] = [body.rows.length, listed.length, nodes.length].map((size) => size.toLocaleString("en"));
  byId("count").textContent = (found === all ? `${all} in all.` : `${found} of ${all} match.`) +
    (shown === found ? "" : ` The first ${shown} are listed, and more come as you scroll.`);
  byId("list-all").hidden = shown === found;
}

let searchable;
function list() {
  searchable ??= nodes.map((node) => [names[node], rows[node].cells[2].textContent, data.info[node] ?? ""].join(" ").toLowerCase());
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const onlyOut = byId("only-out").checked;
  listed = sorted.filter((node) => !(onlyOut && up[node]) && words.every((word) => searchable[node].includes(word)));
  byId("listed").replaceChildren();
  byId("table-frame").scrollTop = 0;
  extend(ROWS_AT_ONCE);
}

function sortBy(column) {
  const heading = headings[column];
  const isNumber = heading.classList.contains("number");
  const isRising = heading.ariaSort ? heading.ariaSort === "descending" : !isNumber;
  for (const other of headings) other.ariaSort = null;
  heading.ariaSort = isRising ? "ascending" : "descending";
  const texts = rows.map((row) => row.cells[column].textContent);
  const keys = isNumber ? texts.map((text) => Number(text.replaceAll(",", ""))) : texts;
  const compare = isNumber ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const sign = isRising ? 1 : -1;
  sorted = [...nodes].sort((a, b) => !texts[a] - !texts[b] || sign * compare(keys[a], keys[b]));
  list();
}

headings.forEach((heading, column) => {
  if (column !== 1) heading.replaceChildren(element("button", { onclick: () => sortBy(column) }, heading.textContent));
});
byId("listed").addEventListener("click", ({ target }) => {
  const node = nodeOfRow.get(target.closest("tr"));
  if (target.matches("input")) toggle(node);
  else if (node !== undefined) choose(node);
});
byId("table-frame").addEventListener("scroll", ({ target }) => {
  if (target.scrollTop + 2 * target.clientHeight > target.scrollHeight) extend(ROWS_AT_ONCE);
});
byId("search").oninput = byId("only-out").onchange = list;
byId("search").onkeydown = (event) => event.key === "Enter" && listed.length && choose(listed[0]);
byId("list-all").onclick = () => extend(nodes.length);
list();
