// Random histories of saves and deletes, with questions to ask after each. There are few ids, codes and times, so
// that changes, links and ties are common.
import fc from 'fast-check';
import { UMBRELLA, UNKNOWN } from './brute-force.ts';
import { concept, day, members, replacing, SYSTEM, times, valued } from './resources.ts';

const at = (number) => Date.parse(day(number));
const SECOND = 999;
const FAR = Date.parse('2999-01-01');
const HOUR = 3_600_000;
const some = (arbitrary, freq = 2) => fc.option(arbitrary, { nil: undefined, freq });
const record = (model) => fc.record(model, { noNullPrototype: true });

/** Each with the instant that orders it, the range that a date search sees, and its local time if that differs. */
const WHEN = [
  ...[1, 2, 3, 4].map((n) => ({ as: { effectiveDateTime: day(n) }, time: at(n), from: at(n), to: at(n) })),
  {
    as: { effectiveDateTime: '2024-01-01T19:00:00-05:00' },
    local: [at(2) - 5 * HOUR, at(2) - 5 * HOUR],
    time: at(2),
    from: at(2),
    to: at(2) + SECOND,
  },
  { as: { effectiveDateTime: '2024-01' }, local: [at(1), at(32) - 1], time: at(1), from: at(1), to: at(32) - 1 },
  {
    as: { effectivePeriod: { start: day(1), end: '2024-01-03' } },
    local: [at(3), at(4) - 1],
    time: at(3),
    from: at(1),
    to: at(4) - 1,
  },
  { as: { effectivePeriod: { start: day(2) } }, time: at(2), from: at(2), to: Infinity },
  { as: { issued: day(4) }, time: at(4) },
  { as: { effectiveDateTime: '2999-01-01T00:00:00Z' }, future: true, time: FAR, from: FAR, to: FAR + SECOND },
  { as: {} },
];

const CODINGS = [...[...'abcd'].map((code) => `${SYSTEM}|${code}`), '|a', UMBRELLA];
/** Its codings say nothing, so it has a text as well. */
const vagueCode = fc
  .tuple(fc.constantFrom(UNKNOWN, UMBRELLA), fc.constantFrom('text', 'other'))
  .map(([coding, text]) => Object.assign([coding], { text }));
const code = fc.oneof(
  { weight: 5, arbitrary: fc.constantFrom(...CODINGS).map((coding) => [coding]) },
  { weight: 4, arbitrary: fc.shuffledSubarray(CODINGS, { minLength: 2, maxLength: 2 }) },
  { weight: 1, arbitrary: fc.constantFrom('text', 'Text') },
  { weight: 1, arbitrary: fc.constantFrom(...CODINGS.slice(0, 2)).map((coding) => [coding, UNKNOWN]) },
  { weight: 2, arbitrary: vagueCode },
);
const number = fc.integer({ min: -8, max: 40 }).map((quarters) => quarters / 4);
const value = fc.oneof(
  { weight: 7, arbitrary: record({ number, unit: fc.constantFrom('mg', 'mg', 'g', 'mmol/L') }) },
  {
    weight: 1,
    arbitrary: fc.constantFrom(
      { number: 1, unit: 'mg', comparator: '<' },
      { text: 'high' },
      { text: 'see note', remark: true },
    ),
  },
  { weight: 2, arbitrary: fc.constant(undefined) },
);
const id = fc.constantFrom(...times(24, (i) => `o${i}`));
const subject = fc.constantFrom('Patient/1', 'Patient/1', 'Patient/long', 'Patient/long', 'Device/1');
const category = some(fc.constantFrom('lab', 'vitals'), 4);
const seldom = (arbitrary) => fc.oneof({ weight: 3, arbitrary: fc.constant([]) }, { weight: 1, arbitrary });

const observation = record({
  id,
  subject,
  code,
  category,
  value,
  when: fc.constantFrom(...WHEN),
  status: fc.constantFrom('final', 'final', 'final', 'amended', 'preliminary', 'cancelled', 'entered-in-error'),
  identifier: fc.constantFrom(undefined, 'x', 'x', 'x', 'y'),
  repeats: fc.boolean(),
  specimen: fc.constantFrom(undefined, undefined, undefined, 'one', 'two'),
  replaces: seldom(seldom(fc.array(id, { minLength: 1, maxLength: 1 }))),
  bodySite: fc.constantFrom(undefined, undefined, undefined, undefined, 'left', 'right'),
  about: fc.constantFrom(undefined, undefined, undefined, undefined, undefined, 'fetus'),
  name: fc.constantFrom(undefined, undefined, 'sodium', 'potassium'),
  components: seldom(fc.array(record({ code, value }), { minLength: 1, maxLength: 5 })),
  members: seldom(fc.array(id, { minLength: 1, maxLength: 4 })),
});

/** Some take the subject, code and time of the one before, as the stages of one result do. */
function withRepeats(records) {
  const all = [];
  for (const each of records) {
    const { subject, code, when } = (each.repeats && all.at(-1)) || each;
    // Where its codings say nothing, its text already is its name.
    const name =
      Array.isArray(code) && code.some((coding) => ![UMBRELLA, UNKNOWN].includes(coding)) ? each.name : undefined;
    // The umbrella makes it a vital sign, whose place is only how it was taken.
    const site = code.includes(UMBRELLA) ? undefined : each.bodySite;
    all.push({ ...each, subject, code, when, name, site });
  }
  return all;
}

/** Always there, as a backend may read a long history in another way than a short one. */
export const LONG_HISTORY = times(110, (i) => ({
  id: `long${i}`,
  subject: 'Patient/long',
  status: 'final',
  code: [`${SYSTEM}|d`],
  when: { as: { issued: day(-i) }, time: at(-i) },
  components: [],
  members: [],
}));

const has = (item, coding) => Array.isArray(item.code) && item.code.includes(coding);
const [A, B] = CODINGS;

/** Each as REST's parameter, as GraphQL's variables, and as a test of a record. */
const FILTERS = [
  ['category=lab', { category: ['lab'] }, (o) => o.category === 'lab'],
  ['category:not=vitals', { filter: { not: { category: ['vitals'] } } }, (o) => o.category !== 'vitals'],
  [`code=a,${B}`, { code: ['a', B] }, (o) => has(o, A) || has(o, '|a') || has(o, B)],
  [
    `code=${SYSTEM}|`,
    { code: [`${SYSTEM}|`] },
    (o) => [...CODINGS.slice(0, 4), UNKNOWN].some((coding) => has(o, coding)),
  ],
  [`code:not=${B}`, { filter: { not: { code: [B] } } }, (o) => !has(o, B)],
  ['status=final', { filter: { status: ['final'] } }, (o) => o.status === 'final'],
  ['date=gt2024-01-02', { filter: { date: ['gt2024-01-02'] } }, (o) => o.when.to >= at(3)],
  ['date=lt2024-01-03', { filter: { date: ['lt2024-01-03'] } }, (o) => o.when.from < at(3)],
  ['date=ne2024-01-02', { filter: { date: ['ne2024-01-02'] } }, (o) => o.when.from < at(2) || o.when.to >= at(3)],
  ['value-quantity=ge1', { filter: { valueQuantity: ['ge1'] } }, (o) => o.value?.number >= 1 && !o.value.comparator],
  [`combo-code=${A}`, { filter: { comboCode: [A] } }, (o) => [o, ...o.components].some((item) => has(item, A))],
  [`component-code=${B}`, { filter: { componentCode: [B] } }, (o) => o.components.some((item) => has(item, B))],
  ['has-value=true', { filter: { hasValue: true } }, (o) => [o, ...o.components].some(({ value }) => value)],
  [
    'status:not=entered-in-error',
    { filter: { not: { status: ['entered-in-error'] } } },
    (o) => o.status !== 'entered-in-error',
  ],
].map(([search, variables, test]) => ({ search, variables, test, isOfCode: /^(code|category)[=:]/.test(search) }));

const WINDOWS = [
  { period: { start: '2024-01-02', end: '2024-01-03' }, from: at(2), to: at(4) - 1 },
  { period: { start: day(3) }, from: at(3), to: Infinity },
  { period: { end: '2024-01-02' }, from: -Number.MAX_VALUE, to: at(3) - 1 },
];

const question = record({
  subject,
  category,
  filters: fc.uniqueArray(fc.constantFrom(...FILTERS), {
    maxLength: 2,
    selector: ({ search }) => search.split('=')[0],
  }),
  max: fc.integer({ min: 1, max: 4 }),
  grouping: fc.constantFrom('equivalent', 'test', 'exact'),
  over: fc.constantFrom('matching', 'kept'),
  window: some(fc.constantFrom(...WINDOWS)),
  code: fc.constantFrom(...CODINGS.filter((coding) => coding !== '|a')),
});

export const history = fc.array(
  record({
    saves: fc.uniqueArray(observation, { maxLength: 14, size: 'max', selector: (each) => each.id }).map(withRepeats),
    deletes: fc.array(id, { maxLength: 2 }),
    questions: fc.array(question, { minLength: 1, maxLength: 3 }),
  }),
  { minLength: 1, maxLength: 6 },
);

function codeAndValue({ code, value, name }) {
  const coding = (token) => ({ system: token.split('|')[0] || undefined, code: token.split('|')[1] });
  return {
    code: Array.isArray(code) ? { ...concept(...code.map(coding)), text: code.text ?? name } : { text: code },
    ...(value?.unit
      ? valued(value.number, value.unit, { comparator: value.comparator })
      : { valueString: value?.text }),
  };
}

export function resourceOf(one) {
  return {
    resourceType: 'Observation',
    id: one.id,
    status: one.status,
    subject: { reference: one.subject },
    ...codeAndValue(one),
    ...one.when.as,
    ...(one.identifier && { identifier: [{ system: 'urn:results', value: one.identifier }] }),
    ...(one.specimen && { specimen: { reference: `Specimen/${one.specimen}` } }),
    ...(one.bodySite && { bodySite: { text: one.bodySite } }),
    ...(one.about && { focus: [{ display: one.about }] }),
    ...(one.replaces?.length > 0 && replacing(...one.replaces)),
    ...(one.category && { category: [concept(one.category)] }),
    ...(one.components.length > 0 && { component: one.components.map(codeAndValue) }),
    ...(one.members.length > 0 && members(...one.members)),
  };
}
