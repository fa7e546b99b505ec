// What a click, a tap or a key means: each does the one thing that it was aimed at.
// plotly.js's own clicks will not do. It takes the last of the dots that overlap, knows nothing
// of labels, counts a tap twice, and reports the first half of a double click.
"use strict";

// In milliseconds. A chart waits this long after a press, since a second one would reset it instead.
const DOUBLE_CLICK = 400;
// In pixels: how far a press may slip, or miss its dot.
const REACH = { mouse: 8, touch: 20 };

// The last press of a pointer, or null if a key came after it; and the timer of a chart that waits.
let press = null, waitingClick;

const reachOf = ({ pointerType }) => REACH[pointerType] ?? REACH.mouse;
const isAtPress = (event) => Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) < reachOf(event);

function watchInput() {
  let isRepeat = false, clicked;
  const listen = (type, act) => document.addEventListener(type, act, true);
  listen("keydown", () => { press = null; });
  listen("pointerdown", (event) => {
    isRepeat = Boolean(press) && event.timeStamp - press.timeStamp < DOUBLE_CLICK && isAtPress(event);
    press = event;
    clearTimeout(waitingClick);
  });
  listen("pointerup", (event) => {
    // While a button is down, plotly.js covers the page, so the chart never sees it come up.
    const chart = press?.target.closest(".chart");
    if (!chart?.choose || isRepeat || press.button || !event.isPrimary || !isAtPress(event)) return;
    const aimed = aimedAt(chart, press), { choose } = chart;
    if (aimed?.value !== undefined) waitingClick = setTimeout(choose, press.timeStamp + DOUBLE_CLICK - event.timeStamp, aimed.value);
  });
  // The first half of a double click may have moved something else under the pointer.
  listen("click", (event) => {
    if (!isRepeat || event.detail < 2 || event.target === clicked) {
      clicked = event.target;
    } else {
      event.stopPropagation();
      event.preventDefault();
    }
  });
}

// Pointing at a dot or its label tells of it, and a click there passes its `customdata` to `chart.choose`.
function makeAimable(chart) {
  const tell = (event) => {
    const aimed = aimedAt(chart, event);
    if (aimed) Plotly.Fx.hover(chart, [aimed]);
    else Plotly.Fx.unhover(chart);
  };
  chart.addEventListener("mousemove", (event) => {
    if (event.buttons) return;
    event.stopPropagation();
    tell(event);
  }, true);
  chart.addEventListener("mouseleave", () => Plotly.Fx.unhover(chart));
  chart.addEventListener("touchend", (event) => {
    // Or the browser would follow the touch with a click. The buttons of a chart need that one.
    if (event.cancelable && !event.target.closest(".modebar")) event.preventDefault();
    // After plotly.js has told of the dot that it would take.
    if (press) setTimeout(tell, 0, press);
  });
}

// The dot or label under the pointer, or else one within reach. Of several, the one whose middle is nearest.
function aimedAt(chart, event) {
  if (event.target.closest(".modebar, .legend")) return null;
  const frame = chart.querySelector(".nsewdrag").getBoundingClientRect(), { clientX, clientY } = event;
  const gapTo = (box, x, y) => Math.hypot(Math.max(0, box.left - x, x - box.right), Math.max(0, box.top - y, y - box.bottom));
  const targets = [...chart.querySelectorAll(".scatterlayer .trace")].flatMap((trace, curveNumber) => (
    [".point", ".textpoint"].flatMap((kind) => Array.from(trace.querySelectorAll(kind), (element, pointNumber) => {
      const box = element.getBoundingClientRect(), x = box.x + box.width / 2, y = box.y + box.height / 2;
      const value = chart.data[curveNumber].customdata?.[pointNumber], gap = gapTo(box, clientX, clientY);
      const isInReach = gap < reachOf(event) && box.width && gapTo(frame, x, y) < 1 && element.textContent !== NO_LABEL;
      // The unseen dots that tell of a line have no value, and give way.
      return isInReach ? { curveNumber, pointNumber, value, isHit: !gap && value !== undefined, distance: Math.hypot(x - clientX, y - clientY) } : [];
    }).flat())
  ));
  return targets.sort((a, b) => b.isHit - a.isHit || a.distance - b.distance)[0];
}

// If the change removes, hides or disables the element with the focus, what is now in its place gets it.
function keepingFocus(change) {
  const focused = document.activeElement, places = [];
  const isUsable = (element) => element.offsetParent && !element.disabled;
  const stopsIn = (part) => [...part.querySelectorAll("button, summary, [tabindex]")].filter(isUsable);
  for (let part = focused; part.closest("section"); part = part.parentNode) places.push([part, stopsIn(part).indexOf(focused)]);
  change();
  if (isUsable(focused)) return;
  for (const [part, place] of places) {
    const stops = stopsIn(part);
    if (stops.length) return (stops[place] ?? stops.at(-1)).focus({ preventScroll: true });
  }
}
