// One chart over time, drawn by uPlot, with a readout that follows the pointer or the arrow keys.
//
// A chart is given `{ title, unit, digits, least, floor, times, traces, window, gaps, marks }`. A
// trace has a `label`, a `colour` from the style sheet, and either `values` or a band's `low` and `high`.
// `least` is the smallest height of the axis, so that noise is not blown up into a signal.
// The axis stops at `floor`, so that a broken sensor does not flatten the true readings.

import { drawList, element, number, stamp, write } from "./text.js";

const LEAST_DRAG_PX = 6;
const DOT_PX = 5;
const DAY_S = 86400;
const FONT = "11px system-ui, sans-serif";
const darkness = matchMedia("(prefers-color-scheme: dark)");

// A canvas knows nothing of the style sheet's variables.
function resolved(name) {
  const probe = document.body.appendChild(element("i"));
  probe.style.color = `var(--${name})`;
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

const columnsOf = (trace) => (trace.values ? [trace.values] : [trace.high, trace.low]);

// A run of samples that is too short to show as a line gets a dot.
function shortRuns(plot, series) {
  const [times, values] = [plot.data[0], plot.data[series]];
  const dots = [];
  let startPx;
  values.forEach((value, i) => {
    if (value === null) return;
    const px = plot.valToPos(times[i], "x");
    if (values[i - 1] == null) startPx = px;
    if (values[i + 1] == null && px - startPx < DOT_PX) dots.push(i);
  });
  return dots;
}

function timeLabels(plot, ticks, axis, space, stepS) {
  return ticks.map((tick) => {
    const [day, time] = stamp(tick).split(" ");
    if (stepS >= 28 * DAY_S) return day.slice(0, 7);
    if (tick % DAY_S === 0) return new Date(1000 * tick).toUTCString().slice(5, 11);
    return stepS < 60 ? time : time.slice(0, 5);
  });
}

export class Chart {
  constructor(parent, { group, onZoom, onReset, heightPx = 170 }) {
    Object.assign(this, { group, onZoom, onReset, heightPx });
    this.title = element("h3");
    this.time = element("time");
    this.readout = element("p", { class: "readout" });
    this.area = element("div", { tabindex: 0, role: "slider" });
    const caption = element("figcaption", {}, element("div", { class: "heading" }, this.title, this.time), this.readout);
    this.figure = parent.appendChild(element("figure", {}, caption, this.area));
    this.area.onkeydown = (event) => this.step(event);
    this.area.onblur = () => this.plot?.setCursor({ left: -10, top: -10 });
    new ResizeObserver(() => requestAnimationFrame(() => this.plot?.setSize(this.size()))).observe(this.area);
    darkness.addEventListener("change", () => this.given && this.draw(this.given));
  }

  size() {
    return { width: Math.max(this.area.clientWidth, 200), height: this.heightPx };
  }

  draw(given) {
    this.given = given;
    const data = [given.times, ...given.traces.flatMap(columnsOf)];
    const layout = JSON.stringify([darkness.matches, given.traces.map(({ label, colour }) => [label, colour])]);
    if (layout === this.layout) {
      this.plot.setData(data);
    } else {
      this.plot?.destroy();
      this.plot = new uPlot(this.options(), data, this.area);
      this.layout = layout;
    }
    const title = given.unit ? `${given.title}, ${given.unit}` : given.title;
    write(this.title, title);
    this.area.ariaLabel = `${title}. The arrow keys read it out.`;
    this.read();
  }

  options() {
    const [series, bands] = [[{}], []];
    for (const { colour, values, dash } of this.given.traces) {
      const stroke = resolved(colour);
      if (values) {
        series.push({ stroke, dash, width: 1.5, points: { show: false, filter: shortRuns, size: DOT_PX, fill: stroke } });
      } else {
        bands.push({ series: [series.length, series.length + 1], fill: stroke });
        series.push(...[0, 1].map(() => ({ stroke, width: 1, points: { show: false } })));
      }
    }
    const [soft, gap, alarm] = ["soft", "gap", "alarm"].map(resolved);
    const axis = { stroke: soft, font: FONT, ticks: { show: false }, grid: { stroke: resolved("grid"), width: 1 } };
    return {
      ...this.size(),
      series,
      bands,
      padding: [8, 16, 0, 0],
      legend: { show: false },
      tzDate: (timeS) => uPlot.tzDate(new Date(1000 * timeS), "Etc/UTC"),
      scales: { x: { range: () => this.given.window }, y: { range: (_, low, high) => this.range(low, high) } },
      axes: [
        { ...axis, size: 24, space: 70, values: timeLabels },
        { ...axis, size: 48, space: 28 },
      ],
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: Boolean(this.onZoom), setScale: false },
        bind: { dblclick: () => () => this.onReset?.() },
        // A drag is answered once, by the chart in which it was made.
        sync: { key: this.group, filters: { pub: (type) => type === "mousemove" } },
      },
      hooks: {
        drawClear: [(plot) => this.shade(plot, gap)],
        draw: [(plot) => this.mark(plot, alarm, soft)],
        setCursor: [() => this.read()],
        setSelect: [(plot) => this.zoom(plot)],
      },
    };
  }

  range(lowest, high) {
    if (!Number.isFinite(lowest)) return [null, null];
    const low = Math.min(Math.max(lowest, this.given.floor ?? lowest), high);
    const half = 0.55 * Math.max(high - low, this.given.least ?? 0) || 1;
    const middle = (low + high) / 2;
    return [low >= 0 ? Math.max(middle - half, 0) : middle - half, middle + half];
  }

  shade(plot, colour) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.fillStyle = colour;
    for (const gap of this.given.gaps ?? []) {
      const [left, right] = gap.map((timeS) => plot.valToPos(timeS, "x", true));
      ctx.fillRect(left, bbox.top, right - left, bbox.height);
    }
    ctx.restore();
  }

  // A moment with a label is a line, and an alarm with none is a tick at the top.
  mark(plot, tickColour, lineColour) {
    const { ctx, bbox } = plot;
    const px = devicePixelRatio;
    ctx.save();
    Object.assign(ctx, { font: FONT.replace("11", 11 * px), textBaseline: "top" });
    (this.given.marks ?? []).forEach(({ timeS, label }, row) => {
      const x = plot.valToPos(timeS, "x", true);
      if (!(x >= bbox.left && x <= bbox.left + bbox.width)) return;
      ctx.fillStyle = label ? lineColour : tickColour;
      if (!label) return ctx.fillRect(x - px, bbox.top - 6 * px, 3 * px, 10 * px);
      const side = x > bbox.left + bbox.width / 2 ? -1 : 1;
      ctx.textAlign = side < 0 ? "right" : "left";
      ctx.fillRect(x, bbox.top, px, bbox.height);
      ctx.fillText(label, x + 4 * px * side, bbox.top + 14 * px * row);
    });
    ctx.restore();
  }

  zoom(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width >= LEAST_DRAG_PX) this.onZoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
  }

  // The values under the cursor, or else the last.
  read() {
    const { times, traces, digits } = this.given;
    const last = times.findLastIndex((_, i) => traces.some((trace) => columnsOf(trace)[0][i] != null));
    this.index = Math.min(this.plot?.cursor.idx ?? last, times.length - 1);
    const text = (trace) => {
      const values = columnsOf(trace).map((column) => number(column[this.index], digits));
      return `${trace.label} ${[...new Set(values.reverse())].join(" to ")}`;
    };
    drawList(this.readout, traces, {
      key: ({ label, colour }) => label + colour,
      create({ colour, values }) {
        const swatch = element("i", { class: values ? "line" : "band" });
        swatch.style.background = `var(--${colour})`;
        return element("span", {}, swatch, element("span"));
      },
      update: (entry, trace) => write(entry.lastChild, text(trace)),
    });
    write(this.time, this.index < 0 ? "No readings" : stamp(times[this.index]));
    this.area.ariaValueMax = times.length;
    this.area.ariaValueNow = this.index + 1;
    this.area.ariaValueText = [this.time.textContent, ...traces.map(text)].join(", ");
  }

  step(event) {
    const count = this.given.times.length;
    const page = Math.ceil(count / 10);
    const moves = { ArrowLeft: -1, ArrowRight: 1, PageDown: -page, PageUp: page, Home: -count, End: count };
    if (!(event.key in moves) || event.altKey || !count) return;
    event.preventDefault();
    const index = Math.min(Math.max(this.index + moves[event.key], 0), count - 1);
    this.plot.setCursor({ left: Math.max(this.plot.valToPos(this.given.times[index], "x"), 0), top: 1 });
  }
}
