import { button, byId, el } from "./dom.js";
import { partOf } from "./format.js";
import { addGraticule } from "./graticule.js";

const maxLabels = 40; // beyond this, sites are named only under the pointer

// Leaflet's own answer to a resize would look like the operator's hand.
const mapDefaults = { trackResize: false, attributionControl: false, zoomControl: false, zoomAnimation: false, zoomSnap: 0, minZoom: 2, maxZoom: 24 };

/** @param {LonLat} position */
function latLng([lon, lat]) {
  return L.latLng(lat, lon);
}

/**
 * Leaflet takes a string for markup, so it is only ever given elements.
 * @param {L.LatLngExpression} at
 * @param {string} classes
 * @param {string} title
 * @param {string} [label]
 */
function pin(at, classes, title, label) {
  const html = el(`div.pin.${classes}`, el("i"), label && el("span", label));
  const zIndexOffset = { fix: 3000, truth: 2000, site: 1000 }[classes.split(".")[0]];
  return L.marker(at, { icon: L.divIcon({ html, className: "", iconSize: [0, 0] }), title, keyboard: false, zIndexOffset });
}

/**
 * @param {string} id
 * @param {L.MapOptions} options
 */
function newMap(id, options) {
  const map = L.map(id, { ...mapDefaults, ...options });
  // Leaflet would round each point to a pixel, which makes a smooth curve wobble.
  map.latLngToLayerPoint = (at) => map.project(L.latLng(at)).subtract(map.getPixelOrigin());
  addGraticule(map);
  L.control.scale({ imperial: false, maxWidth: 90 }).addTo(map);
  return map.setView([0, 0], 2);
}

/**
 * @param {CallDetail | undefined} call
 * @param {string[]} kinds
 */
function extent(call, ...kinds) {
  return L.latLngBounds((call?.shapes.features ?? []).filter((shape) => kinds.includes(shape.properties.kind)).flatMap(({ geometry }) =>
    geometry.type === "Point" ? [latLng(geometry.coordinates)] : geometry.type === "Polygon" ? geometry.coordinates[0].map(latLng) : []));
}

/** The map and its close-up. */
export class Stage {
  #map = newMap("map", {});
  #closeUp = newMap("close-up", { dragging: false, scrollWheelZoom: false, doubleClickZoom: false, touchZoom: false, boxZoom: false, keyboard: false });
  #places = L.layerGroup().addTo(this.#map);
  #shapes = L.layerGroup().addTo(this.#map);
  #closeShapes = L.layerGroup().addTo(this.#closeUp);
  /** @type {[string, L.Path | L.Marker][]} */
  #bySite = [];
  /** @type {CallDetail | undefined} */
  #call;
  /** @type {Box | undefined} */
  #network;
  /** @type {L.TileLayer | undefined} */
  #tiles;
  #placesDrawn = "";
  #framing = false;
  #events;

  /** What the map keeps in view; nothing once the operator has moved it. @type {"network" | "call" | "fix" | undefined} */
  frame = "call";

  /** @param {{moved: () => void, picked: (site: string) => void}} events */
  constructor(events) {
    this.#events = events;
    L.control.zoom({ position: "topright" }).addTo(this.#map);
    this.#map.on("moveend", () => {
      if (this.#framing) return;
      this.frame = undefined;
      events.moved();
    });
    this.#closeUp.on("click", () => this.keepInView("fix"));
    new ResizeObserver(() => this.keepInView(this.frame)).observe(byId("stage"));
  }

  /** @param {Stage["frame"]} frame */
  keepInView(frame) {
    this.frame = frame;
    this.#reframe();
    this.#events.moved();
  }

  /** The view, with a margin to pan into. @returns {Box} */
  get view() {
    const view = this.#map.getBounds().pad(0.1);
    return { south: view.getSouth(), west: view.getWest(), north: view.getNorth(), east: view.getEast() };
  }

  #reframe() {
    this.#framing = true;
    const fix = extent(this.#call, "ellipse", "truth");
    const call = extent(this.#call, "site", "cell", "ellipse");
    const box = this.#network;
    const network = L.latLngBounds(box ? [[box.south, box.west], [box.north, box.east]] : []);
    const wanted = this.frame && { fix: [fix, call, network], call: [call, network], network: [network, call] }[this.frame].find((b) => b.isValid());
    this.#map.invalidateSize({ animate: false });
    const [size, inset] = [this.#map.getSize(), byId("inset")];
    inset.hidden = !this.#call?.fix || this.frame === "fix";
    if (wanted && size.y) {
      const margin = Math.min(size.x, size.y) * (wanted === fix ? 0.3 : 0.11);
      // No site may lie under the close-up, so it takes a strip from the map's longer side.
      const clear = Math.max(margin, inset.offsetHeight + 50);
      this.#map.fitBounds(wanted, {
        paddingTopLeft: [margin, Math.max(margin, 80)], paddingBottomRight: size.x > 1.15 * size.y ? [clear, margin] : [margin, clear],
        animate: false, maxZoom: wanted === fix ? 24 : 16,
      });
    }
    if (!inset.hidden) this.#closeUp.invalidateSize({ animate: false }).fitBounds(fix.pad(0.45), { animate: false });
    this.#framing = false;
  }

  /** @param {State} state */
  showNetwork(state) {
    if (state.tiles && !this.#tiles) {
      this.#tiles = L.tileLayer(state.tiles, { maxNativeZoom: 18, maxZoom: 24, referrerPolicy: "strict-origin" }).addTo(this.#map);
      if (state.tiles_credit) byId("stage").append(el("small.credit", state.tiles_credit));
    }
    if (JSON.stringify(state.network?.bounds) === JSON.stringify(this.#network)) return;
    this.#network = state.network?.bounds;
    this.#reframe();
  }

  /**
   * Draws the settings' sites, cells and repeaters, but for the sites that the call draws.
   * @param {Places} places
   * @param {Map<string, Tone>} tones by site
   * @param {string} [chosen]
   */
  showPlaces(places, tones, chosen) {
    const text = JSON.stringify([places, [...tones], chosen, this.#call?.id]);
    if (text === this.#placesDrawn) return;
    this.#placesDrawn = text;
    this.#places.clearLayers();
    byId("map").classList.toggle("crowded", places.cells.length > maxLabels);
    const named = (/** @type {Place} */ place) => (place.others ? `${place.name} +${place.others}` : place.name);
    for (const cell of places.cells) pin([cell.lat, cell.lon], "cell", named(cell)).addTo(this.#places);
    for (const repeater of places.repeaters) {
      const label = places.repeaters.length <= maxLabels ? "repeater" : undefined;
      pin([repeater.lat, repeater.lon], "repeater", named(repeater), label).addTo(this.#places);
    }
    for (const site of places.sites.filter(({ name }) => !this.#call?.sites.some(({ id }) => id === name))) {
      const classes = `site.${tones.get(site.name) ?? "idle"}${site.name === chosen ? ".chosen" : ""}`;
      pin([site.lat, site.lon], classes, named(site), places.sites.length <= maxLabels || site.name === chosen ? named(site) : undefined)
        .on("click", () => this.#events.picked(site.name)).addTo(this.#places);
    }
  }

  /** @param {CallDetail | undefined} call */
  showCall(call) {
    if (call?.id === this.#call?.id) return;
    this.#call = call;
    this.#bySite = [];
    for (const group of [this.#shapes, this.#closeShapes]) {
      group.clearLayers();
      // The call comes fix first, and that belongs on top.
      for (const shape of [...(call?.shapes.features ?? [])].reverse()) this.#layer(shape).addTo(group);
    }
    this.#reframe();
  }

  /** @param {Shape} shape */
  #layer({ geometry, properties }) {
    const { kind, id } = properties;
    const part = id === undefined ? "" : partOf(properties);
    /** @type {L.Path | L.Marker} */
    let layer;
    if (geometry.type === "Point") {
      const title = id ?? (properties.cell ? `Serving cell: ${properties.cell}` : kind);
      layer = pin(latLng(geometry.coordinates), `${kind}.${part || "own"}`, title, id);
      if (id !== undefined) layer.on("click", () => this.#events.picked(id));
    } else {
      const options = { className: `${kind} ${part}`.trim(), interactive: false, smoothFactor: 0.1 };
      layer = geometry.type === "Polygon" ? L.polygon(geometry.coordinates[0].map(latLng), options) : L.polyline(geometry.coordinates.map(latLng), options);
    }
    if (id !== undefined) this.#bySite.push([id, layer]);
    return layer;
  }

  /** Picks out one site and its hyperbola. @param {string} [site] */
  highlight(site) {
    for (const [id, layer] of this.#bySite) layer.getElement()?.classList.toggle("lit", id === site);
  }
}

/** @param {CallDetail | undefined} call */
export function legend(call) {
  const key = (/** @type {string} */ classes, /** @type {string} */ text) => el("div", el(`div.pin.${classes}`, el("i")), text);
  if (!call) return [key("site.good", "Sound"), key("site.warn", "Alarm"), key("site.bad", "Unusable"), key("cell", "Cell")];
  const parts = call.sites.map(partOf);
  return [
    call.fix && key("fix", "Fix"),
    extent(call, "truth").isValid() && key("truth", "Truth"),
    parts.includes("used") && key("site.used", "Used"),
    parts.includes("heard") && key("site.heard", "Heard"),
    parts.includes("rejected") && key("site.rejected", "Left out"),
    parts.includes("unheard") && key("site.unheard", "Not heard"),
    key("cell.own", "Serving cell"),
  ];
}

/**
 * @param {Stage} stage
 * @param {CallDetail | undefined} call
 * @param {boolean} network whether there is more to see than the call
 */
export function viewButtons(stage, call, network) {
  const shown = stage.frame && (!call ? "network" : stage.frame === "fix" && !call.fix ? "call" : stage.frame);
  // Without a call the map shows the network anyway, and is then ready for the next.
  const view = (/** @type {Stage["frame"]} */ frame, /** @type {string} */ label) =>
    button("button.chip", label, frame === shown, () => stage.keepInView(call ? frame : "call"), label);
  return [network && view("network", "Network"), call && view("call", "Sites"), call?.fix && view("fix", "Fix")];
}
