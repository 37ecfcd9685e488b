// The chance of at least one earthquake in a circle, as core/circle.py, scoring/chances.py and scoring/usual.py
// work it out. A patch of the map stands for a cell.
"use strict";

const EARTH_RADIUS_KM = 6371;
const DEGREE = Math.PI / 180;
const STRIPS = 32;
const sum = (values) => values.reduce((total, value) => total + value, 0);

class Circle {
  constructor(longitude, latitude, radiusKm) {
    Object.assign(this, { longitude, latitude, reach: radiusKm / EARTH_RADIUS_KM / DEGREE });
    this.squaredHalfChord = Math.sin(radiusKm / EARTH_RADIUS_KM / 2) ** 2;
    this.areaKm2 = 4 * Math.PI * EARTH_RADIUS_KM ** 2 * this.squaredHalfChord;
  }

  // Its reach to the east at a latitude, in degrees of longitude; negative where it has none.
  halfWidth(latitude) {
    const room = this.squaredHalfChord - Math.sin(((latitude - this.latitude) * DEGREE) / 2) ** 2;
    const narrowing = Math.cos(this.latitude * DEGREE) * Math.cos(latitude * DEGREE);
    return room < 0 ? -1 : (2 * Math.asin(Math.sqrt(Math.min(room / narrowing, 1)))) / DEGREE;
  }

  degreesFrom(longitude) {
    return Math.abs(((((longitude - this.longitude + 180) % 360) + 360) % 360) - 180);
  }

  // The numbers of those among the first `count` events that lie in it and reach the magnitude.
  rowsOf(events, magnitude, count = events.magnitude.length) {
    const rows = [];
    for (let row = 0; row < count; row++) {
      if (events.magnitude[row] + 1e-6 < magnitude) continue;
      if (this.degreesFrom(events.longitude[row]) <= this.halfWidth(events.latitude[row])) rows.push(row);
    }
    return rows;
  }

  // Each patch that it meets, with the share of the patch that lies inside it.
  overlap(atlas) {
    const [west, east, south, north] = atlas.extent;
    const [rows, columns] = atlas.shape;
    const halfPixel = (east - west) / columns / 2;
    const pixelHeight = (north - south) / rows;
    const shares = new Map();
    for (let row = 0; row < rows; row++) {
      const top = north - row * pixelHeight;
      const bottom = Math.max(top - pixelHeight, this.latitude - this.reach);
      const height = Math.min(top, this.latitude + this.reach) - bottom;
      if (height <= 0) continue;
      const halfWidths = Array.from({ length: STRIPS }, (_, strip) => this.halfWidth(bottom + (height * (strip + 0.5)) / STRIPS));
      const widest = Math.max(...halfWidths);
      for (let column = 0; column < columns; column++) {
        const patch = atlas.patches[row * columns + column];
        const apart = this.degreesFrom(west + (2 * column + 1) * halfPixel);
        if (patch < 0 || apart - halfPixel >= widest) continue;
        const inside = (middle, half) => Math.max(0, Math.min(middle + halfPixel, half) - Math.max(middle - halfPixel, -half));
        const width = sum(halfWidths.map((half) => inside(apart, half) + inside(apart - 360, half))) / STRIPS;
        const share = ((width / (2 * halfPixel)) * height) / pixelHeight / atlas.pixels[patch];
        shares.set(patch, (shares.get(patch) ?? 0) + share);
      }
    }
    return shares;
  }
}

// The share of so many trials that were `positive`, drawn towards the `prior` chance as if by one more event.
const withPrior = (positive, trials, prior) => (prior ? (positive + 1) / (trials + 1 / prior) : 0);

async function unpackPlaces(places, atlas) {
  const byPatch = await atlas.rates(places.usual.byPatch, places.step);
  return { ...places, inSequence: new Set(places.inSequence), usual: { ...places.usual, byPatch } };
}

async function unpackEntrant({ periods, doubts, simulated }, atlas, step) {
  const rates = (packed) => (typeof packed === "string" ? atlas.rates(packed, step) : packed);
  const unpackPeriod = async ({ targets, shares }) => ({ targets: await rates(targets), shares: await Promise.all(shares.map(rates)) });
  const entrant = { doubts, periods: await Promise.all(periods.map(unpackPeriod)) };
  if (!simulated) return entrant;
  const [ofADegree, ofAMagnitude] = simulated.parts;
  const column = async (name, parts) => Float64Array.from(await unpack(simulated.columns[name]), (value) => value / parts);
  const events = {
    simulation: await column("simulation", 1),
    longitude: await column("longitude", ofADegree),
    latitude: await column("latitude", ofADegree),
    magnitude: await column("magnitude", ofAMagnitude),
  };
  return { ...entrant, simulated: { ...simulated, events } };
}

// `question` has the `circle`, the `shares` of its patches, and the numbers of the `magnitude` and the `period`.
function entrantChance(places, entrant, { circle, shares, magnitude, period }) {
  const hazards = entrant.periods.slice(0, period + 1).map((rates, number) => {
    const byPatch = rates.shares[magnitude];
    const bursts = [0, 0]; // outside the sequences, and in them
    for (const [patch, share] of shares) {
      const strong = typeof byPatch === "number" ? byPatch : byPatch[patch];
      const scale = places.burstScales[number] * share * strong ** places.burstExponent;
      bursts[Number(places.inSequence.has(patch))] += rates.targets[patch] * share * strong * (scale ? Math.log1p(scale) / scale : 1);
    }
    return sum(entrant.doubts.map((variance, part) => (variance ? Math.log1p(variance * bursts[part]) / variance : bursts[part])));
  });
  const byRates = -Math.expm1(-Math.max(...hazards));
  if (!entrant.simulated) return byRates;
  const { events, ends, count } = entrant.simulated;
  const struck = new Set(circle.rowsOf(events, places.magnitudes[magnitude], ends[period]).map((row) => events.simulation[row]));
  return withPrior(struck.size, count, byRates);
}

// Null where the past is too short.
function usualChance(places, { circle, shares, magnitude, period }) {
  const { usual, magnitudes } = places;
  if (!usual.known[period]) return null;
  const days = places.days[period];
  const ago = circle.rowsOf(usual.events, magnitudes[magnitude]).map((row) => usual.events.daysAgo[row]);
  const followed = sum(ago.map((age, n) => Math.min((n ? ago[n - 1] : ago.at(-1) + usual.days) - age, days)));
  const count = sum([...shares].map(([patch, share]) => share * usual.byPatch[patch])) * 10 ** (magnitudes[0] - magnitudes[magnitude]);
  return withPrior(followed / days, usual.days / days, -Math.expm1((-count * days) / usual.days));
}

// As in results/chance_words.py.
function besideUsual(chance, usual) {
  if (chance > 0.9 && usual > 1 / 3) return "too near certain to compare";
  const ratio = chance / usual;
  if (ratio < 0.1) return "under a tenth of the usual";
  if (ratio > 2 / 3 && ratio < 1.5) return "about the usual";
  const unit = 10 ** Math.floor(Math.log10(ratio));
  const step = ratio < 3 * unit ? unit / 2 : unit;
  return `about ${(step * Math.round(ratio / step)).toLocaleString("en")} times the usual`;
}
