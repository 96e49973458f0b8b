// A slow and plain reading of docs/trends.md. It shares no code with the server, and takes its zones from Intl.
// A result is { id, time, dateOnly, value, comparator }, with its value in the unit of the figures and no time if undated.

const MINUTE = 60_000;
const DAY = 86_400_000;
const formats = new Map();
const offsets = new Map();

function askOffset(zone, time) {
  if (!formats.has(zone))
    formats.set(zone, new Intl.DateTimeFormat('en', { timeZone: zone, timeZoneName: 'longOffset' }));
  const key = `${zone} ${time}`;
  if (!offsets.has(key)) {
    const [, sign = '+', hours = 0, minutes = 0] = /GMT(?:([+-])(\d\d):(\d\d))?/.exec(formats.get(zone).format(time));
    offsets.set(key, Number(`${sign}1`) * (hours * 60 + Number(minutes)) * MINUTE);
  }
  return offsets.get(key);
}

/** What the zone's clocks show, as if that were UTC. Intl is slow, so a day without a change is asked about once. */
function clock(zone, time) {
  const midnight = Math.floor(time / DAY) * DAY;
  const [before, after] = [askOffset(zone, midnight), askOffset(zone, midnight + DAY)];
  return time + (before === after ? before : askOffset(zone, Math.floor(time / MINUTE) * MINUTE));
}

/** Equal for the clock times of one bucket. */
function cellOf(shown, { every, step }) {
  const date = new Date(shown);
  const day = Math.floor(shown / DAY);
  if (every === 'MINUTE') return Math.floor(shown / (step * MINUTE));
  if (every === 'HOUR') return Math.floor(shown / (step * 60 * MINUTE));
  if (every === 'DAY') return day;
  if (every === 'WEEK') return day - ((date.getUTCDay() + 6) % 7);
  return date.getUTCFullYear() * 12 + (every === 'YEAR' ? 0 : Math.floor(date.getUTCMonth() / step));
}

/** Walks from a time to the nearest instants at which a bucket starts. */
function stretchOf(time, calendar) {
  const { every, timeZone } = calendar;
  const cell = (at) => cellOf(clock(timeZone, at), calendar);
  const short = every === 'MINUTE' || every === 'HOUR';
  const showsStart = (at) => cell(at) !== cellOf(clock(timeZone, at) - 1, calendar);
  const isEdge = (at) => cell(at) !== cell(at - 1) || (short && showsStart(at));
  const pace = every === 'MINUTE' ? MINUTE : 15 * MINUTE;
  const walk = (from, direction) => {
    let at = from;
    while (!isEdge(at)) at += !short && cell(at + direction * DAY) === cell(time) ? direction * DAY : direction * pace;
    return at;
  };
  const grid = Math.floor(time / pace) * pace;
  return { start: walk(grid, -1), end: walk(grid + pace, 1) };
}

function placeOf({ time, dateOnly }, zone) {
  if (!dateOnly) return time;
  let at = time - DAY;
  while (clock(zone, at) < time) at += 15 * MINUTE;
  return at;
}

const usable = (results) => results.filter(({ comparator }) => !comparator);
const dated = (results) => results.filter(({ time }) => time !== undefined);
const instant = (time) => new Date(time).toISOString();
const pointOf = (result) => (result ? { time: instant(result.time), value: result.value } : null);

/** A censored result is tried at the two ends of what it may stand for, and around the range's own bounds. */
export function share(results, { from = -Infinity, to = Infinity, above = -Infinity, below = Infinity }) {
  const isInside = (x) => x >= from && x <= to && x > above && x < below;
  const verdicts = results.flatMap(({ value, comparator }) => {
    if (!comparator) return isInside(value);
    const allows = (x) => ({ '<': x < value, '<=': x <= value, '>': x > value, '>=': x >= value })[comparator];
    const tried = [-1e300, 1e300, value, from, to, above, below]
      .flatMap((x) => [x - 1e-6, x, x + 1e-6])
      .filter(Number.isFinite)
      .filter(allows);
    const answers = new Set(tried.map(isInside));
    return answers.size === 1 ? [...answers] : [];
  });
  return verdicts.length > 0 ? verdicts.filter(Boolean).length / verdicts.length : null;
}

export function figures(results, range) {
  const values = usable(results).map(({ value }) => value);
  values.sort((a, b) => a - b);
  const sum = values.reduce((a, b) => a + b, 0);
  const percentile = (p) => {
    const rank = ((values.length - 1) * p) / 100;
    return values[Math.floor(rank)] + (values[Math.ceil(rank)] - values[Math.floor(rank)]) * (rank % 1);
  };
  const totals = {
    count: values.length,
    minimum: values[0],
    maximum: values.at(-1),
    sum,
    average: sum / values.length,
  };
  const stdDev = Math.sqrt(values.reduce((a, b) => a + (b - totals.average) ** 2, 0) / values.length);
  return { ...totals, stdDev, median: percentile(50), percentile: percentile(90), share: share(results, range) };
}

function groupedBy(results, keyOf) {
  const groups = new Map();
  for (const result of results) {
    const key = keyOf(result);
    groups.set(key, [...(groups.get(key) ?? []), result]);
  }
  return [...groups].filter(([, its]) => usable(its).length > 0).sort(([a], [b]) => a - b);
}

export function buckets(results, calendar, range) {
  const stretches = [];
  const startOf = (result) => {
    const at = placeOf(result, calendar.timeZone);
    if (!stretches.some(({ start, end }) => start <= at && at < end)) stretches.push(stretchOf(at, calendar));
    return stretches.find(({ start, end }) => start <= at && at < end).start;
  };
  return groupedBy(dated(results), startOf).map(([start, its]) => {
    const { end } = stretches.find((each) => each.start === start);
    return { start: instant(start), end: instant(end), ...figures(its, range) };
  });
}

export function hoursOfDay(results, zone, range) {
  const timed = dated(results).filter(({ dateOnly }) => !dateOnly);
  const hourOf = ({ time }) => new Date(clock(zone, time)).getUTCHours();
  return groupedBy(timed, hourOf).map(([hour, its]) => ({ hour, ...figures(its, range) }));
}

function endsOf(results) {
  const listed = dated(usable(results)).sort((a, b) => b.time - a.time || (a.id < b.id ? -1 : 1));
  const [latest] = listed;
  const first = listed.find(({ time }) => time === listed.at(-1).time);
  return { first, latest, previous: listed.find(({ time }) => time < latest.time) };
}

export function ends(results) {
  const { first, latest, previous } = endsOf(results);
  const change = previous ? latest.value - previous.value : null;
  return { first: pointOf(first), latest: pointOf(latest), previous: pointOf(previous), change };
}

/** By time and then by value. */
export function points(results, most) {
  let kept = dated(usable(results)).sort((a, b) => a.time - b.time || a.value - b.value);
  if (kept.length > most) {
    const { first, latest } = endsOf(results);
    const slices = Math.floor((most - 2) / 2);
    const span = BigInt(latest.time - first.time) || 1n;
    const sliceOf = ({ time }) => Math.min(Number((BigInt(time - first.time) * BigInt(slices)) / span), slices - 1);
    const extremes = groupedBy(kept, sliceOf).flatMap(([, its]) =>
      [Math.min, Math.max].map((pick) => {
        const extreme = pick(...its.map(({ value }) => value));
        return its.find(({ value }) => value === extreme);
      }),
    );
    const distinct = new Map([first, latest, ...extremes].map((each) => [`${each.time} ${each.value}`, each]));
    kept = [...distinct.values()].sort((a, b) => a.time - b.time || a.value - b.value);
  }
  return kept.map(pointOf);
}
