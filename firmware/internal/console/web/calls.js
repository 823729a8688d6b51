import { button, el, pill, readout } from "./dom.js";
import { bearing, dateAndTime, fixed, metres, partOf, sentence, signed, timeOfDay } from "./format.js";
import { curveAxis, curvePlot, curveSpan, residualPlot } from "./plots.js";

/**
 * @param {CallSummary[]} calls
 * @param {number | undefined} held the call that the operator has chosen over the latest
 * @param {(id?: number) => void} hold
 */
export function callList(calls, held, hold) {
  const shown = held ?? calls[0]?.id;
  return [
    el("header", el("h2", "Calls"), button("button.chip", "follow", held === undefined, () => hold(), "Follow latest")),
    ...calls.map((call) => button(`button.row.${callTone(call)}`, String(call.id), call.id === shown, () => hold(call.id),
      el("b", timeOfDay(call.time)), el("span", call.fix ? `± ${metres(call.fix.semi_major_m)} m` : "no fix"),
      el("small", call.cell), el("small", call.fix && basis(call)))),
  ];
}

/**
 * @param {CallSummary} call
 * @returns {Tone}
 */
function callTone({ fix }) {
  if (!fix) return "bad";
  return fix.warning ? "warn" : "good";
}

/** What a fix rests on, in a word or two. @param {CallSummary} call */
function basis(call) {
  if (call.fix?.repeater) return "repeater";
  return call.area ? "area" : `${call.used} sites`;
}

/**
 * @param {CallDetail} call
 * @param {(site?: string) => void} highlight
 */
export function callPanel(call, highlight) {
  const span = curveSpan(call.sites);
  const level = (/** @type {CallSite} */ site) => site.es_n0_db ?? -999;
  const rows = [...call.sites].sort((a, b) => level(b) - level(a)).map((site) => {
    const row = siteRow(site, span);
    row.addEventListener("pointerenter", () => highlight(site.id));
    row.addEventListener("pointerleave", () => highlight());
    return row;
  });
  return [
    el("header", pill(callTone(call), call.fix ? "Located" : "No fix"), el("time", dateAndTime(call.time))),
    call.fix ? el("p.position", el("span", bearing(call.fix.lat, "NS", 6)), " ", el("span", bearing(call.fix.lon, "EW", 6)))
      : el("p.cause", sentence(call.error ?? "")),
    call.fix?.repeater && el("p.caveat", "The caller is behind a listed repeater, and may be anywhere in its area."),
    call.fix?.warning && el("p.caveat.warn", sentence(call.fix.warning)),
    el("p.request", [call.cell, call.channel, call.client].filter(Boolean).join(" · ")),
    readout(...callReadings(call)),
    rows.length > 0 && el("div.parts",
      el("div.part.head", el("span", "Site"), el("div", "Correlation, µs", span && curveAxis(span)), el("span", "Es/N0"), el("span", "Residual")),
      ...rows),
  ];
}

/** @param {CallDetail} call */
function callReadings(call) {
  const { fix } = call;
  /** @type {[string, string, string?][]} */
  const readings = fix ? [
    [`${fix.confidence_pct}% ellipse`, `${metres(fix.semi_major_m)} × ${metres(fix.semi_minor_m)}`, "m"],
    ["Major axis", `${fixed(fix.orientation_deg)}°`],
    call.error_m === undefined ? ["Method", call.area ? "Area" : "U-TDOA"] : ["From the truth", metres(call.error_m), "m"],
  ] : [];
  readings.push(
    fix ? ["Sites used", String(call.used), `of ${call.sites.length}`]
      : ["Heard at", String(call.sites.filter((site) => partOf(site) === "heard").length), `of ${call.sites.length}`],
    ["Bursts", String(call.bursts)], ["Took", fixed(call.took_ms / 1000, 2), "s"]);
  return readings;
}

/**
 * @param {CallSite} site
 * @param {[number, number] | undefined} span
 */
function siteRow(site, span) {
  const part = partOf(site);
  const role = { used: "used", heard: "heard", rejected: "left out", unheard: "not heard" }[part];
  return el(`div.part.${part}`,
    el("div", el("b", site.id), el("small", site.reference && site.used ? "reference" : role)),
    el("div", span && site.curve_db.length > 1 && curvePlot(site, span)),
    el("div", part !== "unheard" && el("span", fixed(site.es_n0_db, 1), el("small", "dB")),
      site.sigma_ns != null && el("small", `σ ${fixed(site.sigma_ns)} ns`)),
    el("div", site.residual_ns != null && el("span", signed(site.residual_ns), el("small", "ns")),
      site.residual_ns != null && !!site.sigma_ns && residualPlot(site.residual_ns, site.sigma_ns)),
    site.antennas_db && antennaLevels(site.antennas_db),
    !!site.offset_ns && el("div.aside", el("small", `Calibrated by ${signed(site.offset_ns)} ns`)),
    site.note && el("p", sentence(site.note)));
}

/** The Es/N0 that the PDE gives an antenna which hears nothing. */
const deafDB = -30;

/** @param {Figure[]} levels Es/N0 at each of a site's antennas */
function antennaLevels(levels) {
  return el("div.aside", el("small", "Antennas"), ...levels.map((level, i) => {
    const deaf = level === null || level <= deafDB;
    return el(deaf ? "small.antenna.flagged" : "small.antenna", el("i", String(i + 1)), deaf ? "nothing" : `${fixed(level, 1)} dB`);
  }));
}
