// What the maps that can be asked share: loading, the atlas, and a Leaflet map with its layers.
"use strict";

const PATIENCE_MS = 12000;
const RING = "#e8490f";
const LINES = "#1d2630";
const arrivals = new Map();

// Data arrives as a script that calls one of these, since a page opened from disk may not fetch.
const arrive = (key, value) => arrivals.get(key)?.(value);
window.useAtlas = (atlas) => arrive("atlas", atlas);
window.usePlaces = (places) => arrive("places", places);
window.useEntrant = (number, entrant) => arrive(`entrant ${number}`, entrant);
window.useCells = (round, cells) => arrive(`cells ${round}`, cells);
window.showRound = (round, markup) => arrive(`view ${round}`, markup);

const loaded = new Map();
let tries = 0;

// Keeps the latest few. A load that fails or stalls is forgotten, so that it can be tried again.
function load(key, address, prepare = (value) => value) {
  if (!loaded.has(key)) {
    const script = document.createElement("script");
    const arrival = new Promise((resolve, reject) => {
      arrivals.set(key, resolve);
      script.onload = script.onerror = reject;
      setTimeout(reject, PATIENCE_MS);
    });
    const forget = (error) => {
      loaded.delete(key);
      tries += 1;
      throw error;
    };
    script.src = address + (tries ? `?try=${tries}` : ""); // or the browser would join the stalled request
    document.head.append(script);
    loaded.set(key, arrival.finally(() => script.remove()).then(prepare).catch(forget));
    if (loaded.size > 24) loaded.delete([...loaded.keys()].find((other) => other.includes(" ")));
  }
  return loaded.get(key);
}

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Shows a message, with a button if it can be tried again; or with no text, hides it.
function tell(notice, text, retry) {
  const button = retry ? [" ", element("button", { type: "button", className: "button", onclick: retry }, "Try again")] : [];
  notice.replaceChildren(text ?? "", ...button);
  notice.hidden = !text;
}

// The inverse of `packed` in site/atlas.py.
async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const numbers = new Int32Array(planes.length / 4);
  const size = numbers.length;
  for (let i = 0, sum = 0; i < size; i++) {
    const step = planes[i] | (planes[size + i] << 8) | (planes[2 * size + i] << 16) | (planes[3 * size + i] << 24);
    numbers[i] = sum += (step >>> 1) ^ -(step & 1);
  }
  return numbers;
}

const loadAtlas = () =>
  load("atlas", "../atlas.js", async (atlas) => {
    const [west, east, south, north] = atlas.extent;
    const [rows, columns] = atlas.shape;
    const [least, step] = atlas.steps;
    const rates = async (text, fine = step) => Float64Array.from(await unpack(text), (n) => (n ? 10 ** (least + n * fine) : 0));
    const patches = (await unpack(atlas.patches)).map((patch) => patch - 1);
    function patchAt(longitude, latitude) {
      const column = Math.floor((((((longitude - west) % 360) + 360) % 360) / (east - west)) * columns);
      const row = Math.floor(((north - latitude) / (north - south)) * rows);
      return column < columns && row >= 0 && row < rows ? patches[row * columns + column] : -1;
    }
    const areas = await rates(atlas.areas);
    const pixels = new Int32Array(areas.length); // of each patch
    for (const patch of patches) if (patch >= 0) pixels[patch] += 1;
    return { ...atlas, rates, patches, patchAt, pixels, areas, bounds: [[south, west], [north, east]] };
  });

function percent(chance) {
  if (chance === 0) return "0%";
  if (chance < 0.0001 || chance > 0.99) return chance < 0.5 ? "<0.01%" : ">99%";
  return `${Number((100 * chance).toPrecision(2))}%`;
}

const figures = (value) => (value && value < 1e-4 ? value.toExponential(1) : `${Number(value.toPrecision(2))}`);

function placeName({ lat, lng }) {
  const east = ((((lng + 180) % 360) + 360) % 360) - 180;
  return `${Math.abs(lat).toFixed(2)}°${lat < 0 ? "S" : "N"} ${Math.abs(east).toFixed(2)}°${east < 0 ? "W" : "E"}`;
}

const ringRadius = (atlas, magnitude) => Math.min(3 + 2.6 * (magnitude - atlas.least), 18);

function colourKey(scale) {
  const bar = element("div");
  bar.style.background = `linear-gradient(90deg, ${scale.colours.join(", ")})`;
  for (const [place, text] of scale.ticks) {
    bar.appendChild(element("b", {}, text)).style.left = `${100 * place}%`;
  }
  return element("div", { className: "scale" }, element("span", {}, scale.title), bar);
}

// Equirectangular and true at the middle latitude, as the drawn maps are.
class CellMap {
  constructor(container, atlas) {
    const [, , south, north] = atlas.extent;
    const narrowing = Math.max(0.2, Math.cos(((south + north) * Math.PI) / 360));
    const transformation = new L.Transformation(narrowing / 180, 0, -1 / 180, 0.5);
    const crs = L.extend({}, L.CRS.EPSG4326, { transformation, wrapLng: null, infinite: true });
    const still = { zoomAnimation: false, fadeAnimation: false, markerZoomAnimation: false, inertia: false };
    const options = { crs, ...still, zoomSnap: 0, maxZoom: 14, attributionControl: false, preferCanvas: true };
    this.atlas = atlas;
    this.map = L.map(container, options).fitBounds(atlas.bounds);
    this.map.createPane("cells").style.zIndex = 300;
    this.cells = L.imageOverlay(L.Util.emptyImageUrl, atlas.bounds, { pane: "cells", alt: "" }).addTo(this.map);
    const lines = (shapes, style) => L.polyline(shapes, { color: LINES, interactive: false, ...style });
    lines(atlas.gshhs, { weight: 0.9 }).addTo(this.map);
    lines(atlas.countries, { weight: 0.9, opacity: 0.6 }).addTo(this.map);
    lines(atlas.states, { weight: 0.6, opacity: 0.45 }).addTo(this.map);
    const zones = lines(atlas.zones.flatMap(([, rings]) => rings), { weight: 1, dashArray: "5 4" });
    this.layers = { zones: L.layerGroup([zones]), towns: L.layerGroup(), quakes: L.layerGroup() };
    this.showLayers([]);
    this.map.on("moveend", () => this.nameTowns());
    this.nameTowns();
  }

  showLayers(hidden) {
    for (const [name, layer] of Object.entries(this.layers)) {
      this.map[hidden.includes(name) ? "removeLayer" : "addLayer"](layer);
    }
  }

  // The largest towns in sight whose names do not collide.
  nameTowns() {
    const taken = [];
    const size = this.map.getSize();
    this.layers.towns.clearLayers();
    for (const [name, , longitude, latitude] of this.atlas.towns) {
      const at = this.map.latLngToContainerPoint([latitude, longitude]);
      const inSight = at.x > 0 && at.y > 0 && at.x < size.x && at.y < size.y;
      if (taken.length >= 12) break;
      if (!inSight || taken.some((other) => Math.abs(other.x - at.x) < 95 && Math.abs(other.y - at.y) < 40)) continue;
      taken.push(at);
      const icon = L.divIcon({ className: at.x < 90 ? "town east" : "town", html: element("span", {}, name), iconSize: [5, 5] });
      L.marker([latitude, longitude], { icon, interactive: false, keyboard: false }).addTo(this.layers.towns);
    }
  }

  // `valueOf` gives a patch's value on the scale. With none, or NaN, nothing is painted.
  paint(scale, valueOf) {
    const [height, width] = this.atlas.shape;
    const canvas = element("canvas", { width, height });
    const image = new ImageData(width, height);
    const shades = scale.colours.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)).concat(255));
    this.atlas.patches.forEach((patch, pixel) => {
      const value = patch < 0 || !valueOf ? NaN : valueOf(patch);
      if (!Number.isNaN(value)) image.data.set(shades.at(scale.edges.findIndex((edge) => value < edge)), 4 * pixel);
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    this.cells.setUrl(canvas.toDataURL());
  }

  paintRates(rates) {
    const { scales, unit, areas } = this.atlas;
    this.paint(scales.rates, rates && ((patch) => (rates[patch] * unit) / areas[patch]));
  }

  // Rings are hollow, so that the cells beneath them show.
  ring(events) {
    this.events = events;
    this.layers.quakes.clearLayers();
    events.magnitude.forEach((magnitude, n) => {
      const style = { radius: ringRadius(this.atlas, magnitude), color: RING, weight: 1.4, fill: false, interactive: false };
      L.circleMarker([events.latitude[n], events.longitude[n]], style).addTo(this.layers.quakes);
    });
  }

  // The number of the nearest earthquake whose ring holds the place, or -1.
  eventAt(place) {
    if (!this.events || !this.map.hasLayer(this.layers.quakes)) return -1;
    const { latitude, longitude, magnitude } = this.events;
    const point = this.map.latLngToContainerPoint(place);
    const gaps = magnitude.map((size, n) => {
      const gap = point.distanceTo(this.map.latLngToContainerPoint([latitude[n], longitude[n]]));
      return gap <= ringRadius(this.atlas, size) + 2 ? gap : Infinity;
    });
    const nearest = Math.min(...gaps);
    return nearest < Infinity ? gaps.indexOf(nearest) : -1;
  }
}

// The address holds the whole view, as `#first&key=value`.
function readAddress() {
  const pairs = [...new URLSearchParams(location.hash.slice(1))];
  const first = pairs[0]?.[1] === "" ? pairs.shift()[0] : "";
  return { first, ...Object.fromEntries(pairs) };
}

function writeAddress({ first, ...rest }, { replace = false } = {}) {
  const pairs = Object.entries(rest).filter(([, value]) => value);
  const hash = `#${[first, new URLSearchParams(pairs).toString().replaceAll("%2C", ",")].filter(Boolean).join("&")}`;
  if (hash !== location.hash) history[replace ? "replaceState" : "pushState"](null, "", hash);
}
