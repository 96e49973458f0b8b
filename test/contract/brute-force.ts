// The rules read literally, over the plain records of histories.ts. It is slow, and shares no code with the product.

export const UMBRELLA = 'http://loinc.org|8716-3';
export const UNKNOWN = 'urn:codes|UNK';
const STAGES = { preliminary: 2, final: 3, amended: 4 };
const MILLIGRAMS = { mg: 1, g: 1000 };

const compare = (a, b) => Number(a > b) - Number(a < b);
const total = (numbers) => numbers.reduce((a, b) => a + b, 0);
const timeOf = (record) => record.when.time ?? -Infinity;
const newestFirst = (a, b) => compare(timeOf(b), timeOf(a)) || compare(a.id, b.id);

const linking = (code) => (Array.isArray(code) ? code.filter((coding) => ![UMBRELLA, UNKNOWN].includes(coding)) : []);

/** A code is a text, or a list of `system|code` that may have a `text`. */
export function spelled(codes) {
  const meanings = codes.flatMap((code) => (code.text && linking(code).length === 0 ? code.text : code));
  return [...new Set(meanings.filter((meaning) => meaning !== UNKNOWN))].sort().join(' ');
}

function linked(a, b, exact) {
  return spelled([a]) === spelled([b]) || (!exact && linking(a).some((coding) => linking(b).includes(coding)));
}

function isMixed(group) {
  const systemsBeyond = (a, b) =>
    linking(a.code).flatMap((coding) => (linking(b.code).includes(coding) ? [] : coding.split('|')[0]));
  return group.some((a) => group.some((b) => systemsBeyond(a, b).some((one) => systemsBeyond(b, a).includes(one))));
}

const distinct = (items, of) => [...new Set(items.map(of))];
const split = (items, of) => distinct(items, of).map((key) => items.filter((item) => of(item) === key));
const differ = (items, of) => distinct(items, of).filter((key) => key !== undefined).length > 1;
const valueText = (record) => JSON.stringify([record, ...record.components].map(({ value }) => value ?? null));
const isWithdrawn = ({ status }) => status === 'cancelled' || status === 'entered-in-error';

/** A subject's records without those that were replaced. No filter has a say in it. */
function standing(records, subject) {
  const own = records.filter((record) => record.subject === subject);
  const resultOf = (record) =>
    [record.identifier, timeOf(record), record.about, spelled([record.code]), record.code.includes(UMBRELLA)].join();
  const results = split(
    own.filter(({ identifier, status }) => identifier && status in STAGES),
    resultOf,
  )
    .flatMap((all) => (differ(all, ({ specimen }) => specimen) ? split(all, ({ specimen }) => specimen) : [all]))
    .flatMap((all) => (differ(all, ({ site }) => site) ? split(all, ({ site }) => site) : [all]))
    .flatMap((all) =>
      differ(all, ({ name }) => name) && differ(all, valueText) ? split(all, ({ name }) => name) : [all],
    )
    .filter((all) => distinct(all, ({ status }) => status).length === all.length);
  const isLastOf = (all, one) => all.includes(one) && all.every(({ status }) => STAGES[status] <= STAGES[one.status]);
  const replacers = (one) =>
    own.filter(
      (other) =>
        (other.replaces?.includes(one.id) && !isWithdrawn(other)) ||
        (other !== one && results.some((all) => all.includes(one) && isLastOf(all, other))),
    );
  const leadsTo = (from, to) => {
    const reached = new Set([from]);
    for (const each of reached) for (const next of replacers(each)) reached.add(next);
    return reached.has(to);
  };
  const later = (one) => replacers(one).filter((other) => !leadsTo(other, one));
  /** The ids of the records that stand for a member. */
  const meant = (id) => {
    const reached = new Set([own.find((one) => one.id === id) ?? { id }]);
    for (const each of reached) for (const next of later(each)) reached.add(next);
    return [id, ...[...reached].map((each) => each.id)];
  };
  return own.filter((one) => later(one).length === 0).map((one) => ({ ...one, members: one.members.flatMap(meant) }));
}

function holds(record) {
  const values = [record, ...record.components].flatMap(({ value }) => value ?? []);
  if (isWithdrawn(record)) return 'none';
  if (values.some(({ unit }) => unit)) return 'number';
  if (record.members.length > 0 || values.some(({ remark }) => !remark)) return 'other';
  return values.length > 0 ? 'remark' : 'none';
}

/** Tells whether an item's code is one under which two of these records have one time, two names and two values. */
function crowding(records, matching) {
  const named = records.filter((record) => record.name && holds(record) !== 'none');
  const alike = (a, b) => a.about === b.about && a.site === b.site;
  return (item) =>
    linking(item.code).some((coding) => {
      const filed = named.filter((record) => alike(record, item) && record.code.includes(coding));
      const shown = matching.filter((record) => alike(record, item) && linking(record.code).includes(coding));
      return (
        differ(shown, ({ name }) => name) &&
        split(filed, timeOf).some((met) => differ(met, ({ name }) => name) && differ(met, valueText))
      );
    });
}

function groupsOf(items, exact) {
  let groups = [];
  for (const item of items) {
    const joins = ({ code, about }) => about === item.about && linked(code, item.code, exact);
    const joined = groups.filter((group) => group.some(joins));
    groups = [...groups.filter((group) => !joined.includes(group)), [...joined.flat(), item]];
  }
  return groups;
}

const codeOf = (group) => spelled(group.map(({ code }) => code));
const inOrderOf = (groups, of) => groups.sort((a, b) => compare(of(a[0]) ?? '', of(b[0]) ?? ''));
const inOrder = (groups) => inOrderOf(groups, ({ about }) => about).sort((a, b) => compare(codeOf(a), codeOf(b)));
const splitInOrder = (items, of) => inOrderOf(split(items, of), of);

function testsOf(group, exact, isCrowded) {
  const places = splitInOrder(group, ({ site }) => site);
  return places
    .flatMap((place) => (places.length > 1 ? inOrder(groupsOf(place, exact)) : [place]))
    .flatMap((each) => (isMixed(each) ? inOrder(groupsOf(each, true)) : [each]))
    .flatMap((each) => (each.some(isCrowded) ? splitInOrder(each, ({ name }) => name) : [each]));
}

function isOlder(a, b) {
  const isDateOnly = ({ when }) => when.local?.[0] < when.local?.[1];
  const local = (record) => record.when.local ?? [timeOf(record), timeOf(record)];
  return isDateOnly(a) || isDateOnly(b) ? local(a)[1] < local(b)[0] : timeOf(a) < timeOf(b);
}

function usable(test) {
  const passedOver = ['none', ...(test.some((record) => holds(record) === 'number') ? ['remark'] : [])];
  return test.filter((record) => !passedOver.includes(holds(record)) && !record.when.future);
}

/** No record here has a flag, so of a tie it is the first. */
function newestOf(records) {
  return records.filter((one) => !records.some((other) => isOlder(one, other))).sort(newestFirst)[0];
}

export function lastN(records, { subject, filters, max, grouping }) {
  const exact = grouping === 'exact';
  const countable = standing(records, subject);
  const passing = (some) => countable.filter((record) => some.every(({ test }) => test(record)));
  const isCrowded = crowding(passing(filters.filter(({ isOfCode }) => isOfCode)), passing(filters));
  const described = (group, tests = [group]) => {
    const current = newestOf(tests.flatMap(usable));
    const earlier = usable(tests.find((test) => test.includes(current)) ?? []).filter((one) => isOlder(one, current));
    return {
      code: codeOf(group),
      mixed: tests.length > 1,
      matching: group,
      kept: group.filter((one) => group.filter((other) => timeOf(other) > timeOf(one)).length < max).sort(newestFirst),
      current,
      previous: newestOf(earlier),
    };
  };
  const withParts = (group, tests = [group]) => ({
    ...described(group, tests),
    countable,
    parts: (tests.length > 1 ? tests : inOrder(groupsOf(group, true))).map((part) => described(part)),
  });
  return inOrder(groupsOf(passing(filters), exact)).flatMap((group) => {
    const tests = testsOf(group, exact, isCrowded);
    return grouping === 'test' ? tests.map((test) => withParts(test)) : withParts(group, tests);
  });
}

function withMembers(records, some) {
  const found = new Set(some);
  for (const { status, subject, members } of found) {
    if (status === 'entered-in-error') continue;
    for (const record of records) if (record.subject === subject && members.includes(record.id)) found.add(record);
  }
  return [...found];
}

function valuesOf(record) {
  if (record.status === 'entered-in-error') return [];
  const emptyPanel = !record.value && record.components.length + record.members.length > 0;
  return [...(emptyPanel ? [] : [record]), ...record.components].map(({ code, value }) => ({
    ...record,
    code,
    value: record.status === 'cancelled' ? undefined : value,
  }));
}

export function groupStatistics(group, { over, window, grouping }) {
  const values = withMembers(group.countable, group[over]).flatMap(valuesOf);
  return statistics(values, window, grouping === 'exact', group.matching);
}

export function codeStatistics(records, { subject, code, window }) {
  const countable = standing(records, subject);
  const matches = (item) => Array.isArray(item.code) && item.code.includes(code);
  const whole = withMembers(countable, countable.filter(matches));
  const values = countable.flatMap((record) =>
    valuesOf(record).filter((value) => whole.includes(record) || matches(value)),
  );
  return statistics(values, window, false, []);
}

/** `links` join codes without giving a value. */
function statistics(values, window, exact, links) {
  const inside = values.filter((value) => !window || (timeOf(value) >= window.from && timeOf(value) <= window.to));
  const groups = groupsOf([...inside, ...links], exact).map((group) => group.filter((item) => inside.includes(item)));
  return inOrder(groups.filter((group) => group.length > 0)).flatMap((group) => {
    const usable = group
      .filter(({ value }) => value?.number !== undefined && !value.comparator)
      .sort((a, b) => compare(timeOf(b), timeOf(a)) || compare(a.value.unit, b.value.unit));
    const kindOf = ({ value }) => (value.unit in MILLIGRAMS ? 'mass' : value.unit);
    const series = [...new Set(usable.map(kindOf))].map((kind) => usable.filter((item) => kindOf(item) === kind));
    return (series.length > 0 ? series : [[]]).map((items, i) => ({
      code: codeOf(group),
      totalCount: items.length + (i === 0 ? group.length - usable.length : 0),
      ...figures(items),
    }));
  });
}

function figures(items) {
  const unit = items[0]?.value.unit ?? null;
  const numbers = items
    .map(({ value }) => (value.number * (MILLIGRAMS[value.unit] ?? 1)) / (MILLIGRAMS[unit] ?? 1))
    .sort((a, b) => a - b);
  const count = numbers.length;
  const average = total(numbers) / count;
  const orNull = (number) => (count > 0 ? number : null);
  return {
    unit,
    count,
    minimum: orNull(numbers[0]),
    maximum: orNull(numbers.at(-1)),
    average: orNull(average),
    median: orNull((numbers[(count - 1) >> 1] + numbers[count >> 1]) / 2),
    variance: orNull(total(numbers.map((number) => (number - average) ** 2)) / count),
    sources: [...new Set(items.toSorted(newestFirst).map(({ id }) => id))],
  };
}

export function catalog(records, { subject, category }) {
  const listed = records.filter(
    (record) => (!subject || record.subject === subject) && (!category || record.category === category),
  );
  return [...new Set(listed.map(({ code }) => spelled([code])))].sort();
}
