/** @file One chart over time, drawn by uPlot, with events marked on it. */

import { fill, fillList, find } from "../dom.js";
import { day, minute, quantity } from "../format.js";
import { listed, locale, t } from "../language.js";

/** @import { Chart, HistoryRow } from "./quantities.js" */
/** @import { StoredEvent } from "../types.js" */
/** @typedef {{from: number, to: number}} Range In milliseconds. */
/** @typedef {{rows: HistoryRow[], range: Range, events: StoredEvent[]}} Content */

const HEIGHT = 170;
const DAY_MS = 86_400_000;
const FEW_ROWS = 8;
/** A finger that moves less than this is a tap. */
const LEAST_DRAG_PX = 16;
const ENDS = /** @type {const} */ (["_min", "_max"]);

/** @param {string} name */
const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/**
 * Time without readings gets a row of nulls, so that no line is drawn through it.
 * @param {HistoryRow[]} rows
 * @returns {{at: number, row: HistoryRow | null}[]}
 */
function withGaps(rows) {
  const times = rows.map(({ time }) => Date.parse(time));
  return rows.flatMap((row, index) => {
    const [before, distance, after] = [-1, 0, 1].map((shift) => times[index + shift + 1] - times[index + shift]);
    // Readings that were taken evenly, but less often than the step, leave no gaps.
    const usual = Math.max(1000 * row.step_s, before || 0, after || 0);
    const point = { at: times[index], row };
    return distance > 2.5 * usual ? [point, { at: point.at + 1, row: null }] : [point];
  });
}

/**
 * @param {number} time
 * @param {number} apartMs From the next tick.
 */
function tick(time, apartMs) {
  const date = new Date(time);
  if (apartMs >= 365 * DAY_MS) return String(date.getFullYear());
  if (apartMs >= 28 * DAY_MS) return date.toLocaleDateString(locale, { year: "numeric", month: "short" });
  if (date.getHours() + date.getMinutes() + date.getSeconds() === 0) return day(date);
  return apartMs < 60_000 ? date.toLocaleTimeString(locale, { hourCycle: "h23" }) : minute(date);
}

class Plot {
  #chart;
  #host;
  #plot;
  /** @type {Content} */
  #content = { rows: [], range: { from: 0, to: 1 }, events: [] };

  /**
   * @param {HTMLElement} host
   * @param {Chart} chart
   * @param {((range: Range) => void) | null} zoom
   */
  constructor(host, chart, zoom) {
    this.#chart = chart;
    this.#host = host;
    const { lines, unit, decimals, range } = chart;
    const axis = { stroke: colour("muted"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false } };
    /** @type {import("uplot").Axis.Values} */
    const ticks = (_plot, times, _axis, _space, apartMs) => times.map((time) => tick(time, apartMs));
    const unseen = { class: "band-edge", stroke: "transparent", points: { show: false } };
    this.#plot = new uPlot(
      {
        width: host.clientWidth,
        height: HEIGHT,
        ms: 1,
        padding: [14, 14, 0, 0],
        cursor: { y: false, drag: { x: false, y: false }, points: { show: false }, sync: { key: "time" } },
        scales: { x: { range: () => [this.#content.range.from, this.#content.range.to] }, y: range ? { range } : {} },
        axes: [{ ...axis, size: 28, space: 72, values: ticks }, { ...axis, size: 46, space: 28 }],
        series: [
          { label: t("chart.time"), value: (_, time) => (time ? `${day(new Date(time))} ${minute(new Date(time))}` : "") },
          ...lines.map(({ label, dashed }, index) => ({
            label,
            stroke: colour(index ? "info" : "accent"),
            width: 1.6,
            dash: dashed ? [6, 4] : undefined,
            // A new site's first readings are too few to make a line.
            points: { show: () => this.#content.rows.length < FEW_ROWS },
            /** @type {(plot: unknown, value: number | null, line: number, pointedAt: number | null) => string} */
            value: (_plot, value, _line, pointedAt) => (pointedAt === null ? "" : quantity(value ?? null, decimals, unit)),
          })),
          ...(lines[0].banded ? [unseen, unseen] : []),
        ],
        bands: lines[0].banded ? [{ series: [lines.length + 2, lines.length + 1], fill: colour("band") }] : [],
        hooks: { draw: [(plot) => this.#markEvents(plot)] },
      },
      [],
      host,
    );
    if (zoom) this.#zoomByDragging(zoom);
    new ResizeObserver(() => host.clientWidth && this.#plot.setSize({ width: host.clientWidth, height: HEIGHT })).observe(host);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#plot.redraw());
  }

  /** @param {import("uplot")} plot */
  #markEvents(plot) {
    const { ctx, bbox } = plot;
    ctx.save();
    Object.assign(ctx, { font: `bold ${11 * devicePixelRatio}px system-ui`, textAlign: "center", textBaseline: "bottom" });
    for (const { time, level } of this.#content.events) {
      const x = plot.valToPos(Date.parse(time), "x", true);
      ctx.fillStyle = colour(level)();
      ctx.globalAlpha = 1;
      ctx.fillText(level === "error" ? "✕" : "▲", x, bbox.top);
      ctx.globalAlpha = 0.35;
      ctx.fillRect(x, bbox.top, devicePixelRatio, bbox.height);
    }
    ctx.restore();
  }

  /**
   * uPlot's own dragging knows only the mouse.
   * @param {(range: Range) => void} zoom
   */
  #zoomByDragging(zoom) {
    const [plot, area] = [this.#plot, this.#plot.over];
    /** @type {number | null} */
    let start = null;
    /** @param {PointerEvent} event */
    const select = ({ clientX }) => {
      const at = Math.min(Math.max(clientX - area.getBoundingClientRect().left, 0), area.clientWidth);
      const [left, width] = [Math.min(at, start ?? at), Math.abs(at - (start ?? at))];
      plot.setSelect({ left, width, top: 0, height: area.clientHeight }, false);
      return [left, left + width];
    };
    area.addEventListener("pointerdown", (event) => {
      [start] = select(event);
      area.setPointerCapture(event.pointerId);
    });
    area.addEventListener("pointermove", select);
    for (const ending of /** @type {const} */ (["pointerup", "pointercancel"])) {
      area.addEventListener(ending, (event) => {
        const [left, right] = select(event);
        start = null;
        select(event);
        const isDrag = ending === "pointerup" && right - left >= LEAST_DRAG_PX;
        if (isDrag) zoom({ from: plot.posToVal(left, "x"), to: plot.posToVal(right, "x") });
      });
    }
  }

  /** @param {Content} content */
  show(content) {
    this.#content = content;
    const [{ title, lines, unit, decimals }, points] = [this.#chart, withGaps(content.rows)];
    /** @type {(line: Chart["lines"][number], end: "" | "_min" | "_max") => (number | null)[]} */
    const column = (line, end) => points.map(({ row }) => row && line.value(row, end));
    const columns = [...lines.map((line) => column(line, "")), ...(lines[0].banded ? ENDS.map((end) => column(lines[0], end)) : [])];
    this.#plot.setData([points.map(({ at }) => at), ...columns]);
    const known = columns.flat().filter((value) => value !== null);
    const [lowest, highest] = [Math.min, Math.max].map((pick) => quantity(known.length ? pick(...known) : null, decimals, unit));
    this.#host.setAttribute("aria-label", t("chart.summary", { title, lowest, highest }));
  }
}

/** @type {WeakMap<HTMLElement, Plot>} */
const plots = new WeakMap();
/** @type {(chart: Chart) => string} */
const keyOf = ({ title, lines }) => `${title} ${lines.length}`;

/**
 * @param {HTMLElement} parent
 * @param {Chart[]} charts
 * @param {Content} content
 * @param {((range: Range) => void) | null} zoom
 */
export function showPlots(parent, charts, content, zoom) {
  /** @type {[HTMLElement, Chart][]} */
  const figures = [];
  fillList(parent, { list: "plots", template: "plot", key: keyOf }, charts, (figure, chart) => figures.push([figure, chart]));
  // Only once it is in the page does a figure have a width.
  for (const [figure, chart] of figures) {
    fill(figure, { title: listed([chart.title, chart.unit]) });
    const plot = plots.get(figure) ?? new Plot(find(figure, '[role="img"]'), chart, zoom);
    plots.set(figure, plot);
    plot.show(content);
  }
}
