import { alarmCard } from "./alarms.js";
import { button, el, pill, readout, table } from "./dom.js";
import { bearing, counted, fixed, sentence, signed, toneOf } from "./format.js";
import { spectrumPlot } from "./plots.js";

/**
 * @param {State} state
 * @param {string | undefined} chosen
 * @param {(id: string) => void} choose
 */
export function siteList({ lmus, lmu_count, usable_count }, chosen, choose) {
  return [
    el("header", el("h2", "Sites"), el("small", `${counted(usable_count)} of ${counted(lmu_count)} usable`)),
    ...lmus.map((lmu) => button(`button.row.${toneOf(lmu)}`, lmu.id, lmu.id === chosen, () => choose(lmu.id),
      el("b", lmu.id), el("span", lmu.usable && `${fixed(lmu.sigma_ns)} ns`),
      el("small", lmu.state), el("small", lmu.sound ? offsetInBrief(lmu.calibration) : "alarm"))),
    lmu_count > lmus.length && el("p.empty", `${counted(lmu_count - lmus.length)} more are on the map.`),
  ];
}

/**
 * @param {LMUDetail} lmu
 * @param {Alarm[]} alarms its own
 */
export function sitePanel(lmu, alarms) {
  const { antenna } = lmu;
  return [
    el("header", pill(toneOf(lmu), lmu.usable ? "Usable" : "Unusable"),
      antenna && el("small", `${bearing(antenna.lat, "NS", 5)}  ${bearing(antenna.lon, "EW", 5)}`)),
    el("p.position", lmu.id),
    lmu.reason && el("p.request", sentence(lmu.reason)),
    readout(["Clock", lmu.state], ["Time error, σ", fixed(lmu.usable ? lmu.sigma_ns : null), "ns"], ["Cells heard", String(lmu.cells.length)]),
    ...alarms.map(alarmCard),
    ...(lmu.calibration ? calibrationPanel(lmu.calibration) : []),
    ...lmu.radios.flatMap(radioPanel),
    lmu.cells.length > 0 && el("h3", "Cells heard"),
    lmu.cells.length > 0 && table(["Carrier, MHz", "BSIC", "Offset, Hz"],
      lmu.cells.map((cell) => [fixed(cell.carrier_hz / 1e6, 1), String(cell.bsic), signed(cell.offset_hz)])),
  ];
}

/** @param {Calibration | undefined} calibration */
function offsetInBrief(calibration) {
  return calibration && !calibration.undetermined && `offset ${signed(calibration.offset_ns)} ns`;
}

/** @param {Calibration} calibration */
function calibrationPanel({ offset_ns, sigma_ns, calls, applied, undetermined }) {
  const use = applied ? "It is added to cable_delay_ns." : "It is not applied: apply_calibration is off.";
  return [
    el("h3", "Calibration", el("small", "against its neighbours")),
    readout(["Offset", signed(offset_ns, 1), "ns"], ["Offset error, σ", fixed(sigma_ns, 1), "ns"], ["Calls", counted(calls)]),
    el("p.request", undetermined ? `Not determined: ${undetermined}.` : use),
  ];
}

/** @param {Radio} radio */
function radioPanel(radio) {
  const plot = spectrumPlot(radio);
  return [
    el("h3", radio.name, plot && el("small", "dBFS by MHz")),
    plot && el("div.framed", plot),
    readout(["Sample rate", fixed(radio.rate_hz / 1e6, 3), "MS/s"], ["Received", fixed(radio.samples / 1e6, radio.samples < 1e8 ? 2 : 0), "MS"],
      ["Samples dropped", el(radio.dropped ? "span.flagged" : "span", counted(radio.dropped))]),
  ];
}
