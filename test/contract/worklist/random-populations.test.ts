// A worklist must agree with asking each person for their current results. WORKLIST_SEEDS runs more populations.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { seededRandom } from '../../../src/demo/random.ts';
import { testServer } from '../../support/server.ts';
import { testIssuer } from '../../support/tokens.ts';
import { concept, SYSTEM, times, ucum } from '../resources.ts';

const SEEDS = times(Number(process.env.WORKLIST_SEEDS ?? 1), (i) => i + 1);
const [PEOPLE, QUERIES] = [90, 40];
const FILTERED_SCOPES = ['user/Observation.rs?category=laboratory', 'user/Observation.rs?status=final'];
const CATEGORY = 'http://terminology.hl7.org/CodeSystem/observation-category';
const RANKS = ['CRITICAL', 'ABNORMAL', undefined, 'NORMAL'];

/** The resources, and what the generator knows of each Observation. Amounts are in grams. */
function populate(random) {
  const chance = (share) => random() < share;
  const pick = (list) => list[Math.floor(random() * list.length)];
  const resources = [];
  const facts = new Map();

  const value = (odd) => {
    const grams = pick([2, 4, 6, 8, 9, 10, 12]);
    const exact = { span: [grams, grams] };
    if (!odd) return [{ valueQuantity: ucum(grams, 'g') }, exact];
    return pick([
      [{ valueQuantity: ucum(grams * 1000, 'mg') }, exact],
      [{ valueQuantity: { value: grams, unit: 'g' } }, exact],
      [{ valueQuantity: { ...ucum(grams, 'mmol'), unit: 'g' } }, {}],
      [{ valueQuantity: { ...ucum(grams, 'g'), comparator: '<' } }, { span: [-Infinity, grams - 0.01] }],
      [{ valueQuantity: { ...ucum(grams, 'g'), comparator: '>=' } }, { span: [grams, Infinity] }],
      [{ valueRange: { low: ucum(grams, 'g'), high: ucum(grams + 2, 'g') } }, { span: [grams, grams + 2] }],
      [{ valueSampledData: { origin: ucum(0, 'g'), data: `${grams}` } }, { other: true }],
      [{ valueQuantity: ucum(grams, 'g'), modifierExtension: [{ url: 'urn:unknown' }] }, { modified: true }],
      [{ valueString: 'positive' }, { other: true }],
      [{ valueString: 'not done, haemolysed' }, { remark: true }],
      [{ dataAbsentReason: { text: 'lost' } }, { empty: true }],
    ]);
  };
  const coded = (odd) => {
    const code = pick(['yes', 'no', 'no']);
    if (!odd) return [{ valueCodeableConcept: concept(code) }, { code, other: true }];
    return pick([
      [{ valueCodeableConcept: concept({ system: 'urn:local', code }) }, { other: true }],
      [{ valueCodeableConcept: { text: 'positive' } }, { other: true }],
    ]);
  };
  const when = (odd) => {
    const date = `2024-0${pick([1, 2, 3])}-${pick(['05', '06', '15', '25'])}`;
    const odds = [date, date, date.slice(0, 7), `${date}T20:30:00-05:00`, '2999-01-01T10:00:00Z'];
    return odd ? pick(odds) : `${date}T10:00:00Z`;
  };

  const persons = times(PEOPLE, (n) => {
    // Most people are plain, so that the index passes over many of them.
    const odd = () => chance(n % 3 === 0 ? 0.25 : 0.04);
    const records = times(chance(0.15) ? pick([2, 3]) : 1, (i) => `Patient/p${n}-${i}`);
    const [deceased, stored] = [chance(0.05), records.length > 1 || chance(0.9)];
    for (const [i, record] of stored ? records.entries() : []) {
      const link = i > 0 ? [{ type: 'replaced-by', other: { reference: records[i - 1] } }] : undefined;
      resources.push({ resourceType: 'Patient', id: record.slice(8), link, deceasedBoolean: deceased && i === 0 });
    }
    const own = [];
    const add = (test, like = {}) => {
      const [id, written] = [`o${n}-${own.length}`, like.effectiveDateTime ?? when(odd())];
      const [elements, fact] = test === 'swab' ? coded(odd()) : value(odd());
      const part = { code: concept('part'), ...elements };
      const resource = {
        resourceType: 'Observation',
        id,
        status: odd() ? pick(['entered-in-error', 'cancelled', 'preliminary']) : 'final',
        code: concept(test),
        category: [concept({ system: CATEGORY, code: (test === 'panel') !== odd() ? 'exam' : 'laboratory' })],
        subject: { reference: pick(records) },
        identifier: [{ system: 'urn:results', value: id }],
        effectiveDateTime: written,
        ...(test === 'panel' ? { component: [part] } : elements),
        ...(odd() && { bodySite: { text: pick(['left', 'right']) } }),
        ...(odd() && chance(0.5) && { focus: [{ display: 'Fetus' }] }),
        ...(odd() && !fact.remark && !fact.empty && { interpretation: [{ text: 'critical high' }] }),
        ...like,
      };
      const withdrawn = ['entered-in-error', 'cancelled'].includes(resource.status);
      const usable = !withdrawn && !fact.empty && !written.startsWith('2999');
      facts.set(id, {
        ...fact,
        test,
        written,
        usable,
        withdrawn,
        site: resource.bodySite?.text,
        about: resource.focus,
      });
      own.push(resource);
      return resource;
    };
    for (const test of times(pick([0, 2, 4, 6, 8]), () => pick(['a', 'a', 'b', 'panel', 'swab']))) {
      const { identifier, effectiveDateTime, subject, id } = add(test);
      if (odd()) add(test, { identifier, effectiveDateTime, subject, status: pick(['corrected', 'final']) });
      if (odd()) add(test, { effectiveDateTime });
      if (odd()) {
        const url = 'http://hl7.org/fhir/StructureDefinition/observation-replaces';
        add(pick([test, 'b']), { subject, extension: [{ url, valueReference: { reference: `Observation/${id}` } }] });
      }
    }
    resources.push(...own);
    return { records, listed: !(deceased && stored) && (stored || own.length > 0) };
  });

  const qualifiedInterval = [
    { category: 'reference', range: { high: ucum(7, 'g') } },
    { category: 'critical', range: { high: ucum(11, 'g') } },
  ];
  for (const code of ['a', 'part']) {
    resources.push({ resourceType: 'ObservationDefinition', id: code, code: concept(code), qualifiedInterval });
  }
  const include = [{ system: SYSTEM, concept: [{ code: 'a' }, { code: 'b' }] }];
  resources.push({ resourceType: 'ValueSet', id: 'ab', url: 'urn:ab', status: 'active', compose: { include } });
  return { resources, facts, persons };
}

function randomCriterion(random, mayBeMissing) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const bounds = pick([{ above: 9 }, { from: 9 }, { below: 5 }, { from: 4, to: 8 }]);
  const inMilligrams = Object.fromEntries(Object.entries(bounds).map(([name, grams]) => [name, grams * 1000]));
  const amount = random() < 0.8 ? { ...bounds, unit: 'g' } : { ...inMilligrams, unit: 'mg' };
  const numeric = pick([
    { code: ['a'] },
    { code: ['a', `${SYSTEM}|b`] },
    { codeIn: ['urn:ab'] },
    { code: ['a'], category: ['laboratory'] },
    { code: ['panel'], component: 'part' },
  ]);
  const any = pick([numeric, {}, { category: ['laboratory'] }]);
  const criterion = pick([
    { ...numeric, ...amount },
    { ...numeric, ...amount },
    { ...numeric, ...amount },
    { ...numeric, ...amount, severity: ['ABNORMAL'] },
    { ...any, severity: pick([['CRITICAL'], ['NORMAL', 'ABNORMAL']]) },
    { ...pick([{ code: ['swab'] }, {}]), valueConcept: [`${SYSTEM}|yes`] },
    { ...any, missing: mayBeMissing },
    { ...any, missing: mayBeMissing },
  ]);
  return { ...criterion, since: pick([undefined, undefined, '2024-02-10', '2024-03-06T05:00:00Z']) };
}

const UNKNOWN = 0.5;
const startOf = (written) => Date.parse(written);

/** A date alone is compared by the calendar, as the sender wrote both. */
function isOlder(a, b) {
  const length = Math.min(a.written.length, b.written.length);
  return length > 10
    ? startOf(a.written) < startOf(b.written)
    : a.written.slice(0, length) < b.written.slice(0, length);
}

function isRecent({ written }, since) {
  if (!since || startOf(written) >= startOf(since)) return 1;
  return written.length <= 10 && since.startsWith(written) ? UNKNOWN : 0;
}

function truthOf(result, { severity, unit, valueConcept, since, code, component, ...given }) {
  const truths = [isRecent(result, since)];
  if (severity) truths.push(Number(severity.includes((component ? result.component[0] : result).flag?.severity)));
  if (valueConcept) truths.push(result.code ? Number(result.code === 'yes') : code ? UNKNOWN : 0);
  if (unit) {
    const scale = unit === 'mg' ? 1000 : 1;
    const least = given.above ? given.above / scale + 0.001 : (given.from ?? -Infinity) / scale;
    const most = given.below ? given.below / scale - 0.001 : (given.to ?? Infinity) / scale;
    const [low, high] = result.span ?? [-Infinity, Infinity];
    truths.push(high < least || low > most ? 0 : low >= least && high <= most ? 1 : UNKNOWN);
  }
  return Math.min(...truths);
}

/** Three-valued, with 0, `UNKNOWN` and 1. Only the verdicts that decide it give their results. */
function combine(verdicts, match = 'ANY') {
  const truths = verdicts.map(({ truth }) => truth);
  const truth = match === 'ANY' ? Math.max(0, ...truths) : Math.min(...truths);
  const deciding = verdicts.filter((each) => truth > 0 && each.truth >= truth);
  return { truth, results: deciding.flatMap(({ results }) => results) };
}

function verdictOf(groups, facts, criterion) {
  const known = (observation) => ({ ...observation, ...facts.get(observation.id) });
  let tests = groups.flatMap(({ current, observations }) => {
    if (!current || known(current).about) return [];
    const all = observations.map(known);
    const hasNumbers = all.some(({ withdrawn, empty, remark, other }) => !withdrawn && !empty && !remark && !other);
    const usable = all.filter((each) => each.usable && !(hasNumbers && each.remark));
    const tied = usable.filter((a) => !usable.some((b) => isOlder(a, b)) && isRecent(a, criterion.since));
    return tied.length > 0 ? { current: tied.find(({ id }) => id === current.id) ?? tied[0], tied } : [];
  });
  if (criterion.missing) {
    const presence = (result) => Math.min(result.remark ? UNKNOWN : 1, isRecent(result, criterion.since));
    const present = tests.flatMap(({ tied }) => tied.map((result) => ({ truth: presence(result), results: [result] })));
    const { truth, results } = combine(present);
    return { truth: 1 - truth, results: truth === UNKNOWN ? results : [] };
  }
  if (criterion.code || criterion.codeIn) {
    const currents = tests.map(({ current }) => current);
    const hides = (a, b) => a.site === b.site && isOlder(b, a) && (b.remark || !a.remark);
    tests = tests.filter(({ current }) => !currents.some((each) => hides(each, current)));
  }
  return combine(
    tests.map(({ current, tied }) => {
      const truth = truthOf(current, criterion);
      const twins = tied.filter((each) => each.flag?.severity === current.flag?.severity && truthOf(each, criterion));
      if (truth > 0 || twins.length === 0) return { truth, results: [current] };
      return { truth: UNKNOWN, results: [current, ...twins] };
    }),
  );
}

function inOrder(entries) {
  const rank = ({ results }) => Math.min(RANKS.length, ...results.map(({ flag }) => RANKS.indexOf(flag?.severity)));
  const newest = ({ results }) => Math.max(0, ...results.map(({ written }) => startOf(written)));
  return entries.toSorted(
    (a, b) => b.truth - a.truth || rank(a) - rank(b) || newest(b) - newest(a) || (a.reference < b.reference ? -1 : 1),
  );
}

const ASK_EACH = `query ($references: [String!]!, $code: [String!], $category: [String!], $codeIn: [String!]) {
  subjects(references: $references) {
    lastnObservations(code: $code, category: $category, filter: { codeIn: $codeIn }, groupBy: TEST, merged: true, max: 99) {
      current { id } observations { id flag { severity } component { flag { severity } } } } } }`;
const WORKLIST = `query ($where: [Criterion!]!, $match: Match!, $references: [String!], $first: Int!, $after: String) {
  worklist(where: $where, match: $match, references: $references, first: $first, after: $after) {
    matched undetermined next nodes { subject { reference } doubt results { id } } } }`;

describe.each(SEEDS)('population %i', (seed) => {
  const random = seededRandom(seed);
  const { resources, facts, persons } = populate(random);
  let [issuer, server] = [];
  beforeAll(async () => {
    issuer = await testIssuer();
    server = await testServer({ env: issuer.env });
    await server.save(...JSON.parse(JSON.stringify(resources)));
  });
  afterAll(async () => {
    await server.close();
    issuer.remove();
  });

  async function ask(query, variables, scope) {
    const { data, errors } = await server.graphql(query, variables, { token: await issuer.token(scope) });
    expect(errors).toBeUndefined();
    return data;
  }

  const answers = new Map();
  async function groupsOf({ code, category, codeIn }, scope) {
    const key = JSON.stringify([code, category, codeIn, scope]);
    const references = persons.map(({ records }) => records[0]);
    if (!answers.has(key)) answers.set(key, await ask(ASK_EACH, { references, code, category, codeIn }, scope));
    return answers.get(key).subjects.map(({ lastnObservations }) => lastnObservations);
  }

  const truths = new Set();
  const queries = times(QUERIES, (round) => {
    const scope = FILTERED_SCOPES[round % 8];
    return {
      round,
      scope: scope ?? 'user/*.rs',
      where: times(random() < 0.7 ? 1 : 2, () => randomCriterion(random, !scope)),
      match: random() < 0.5 ? 'ANY' : 'ALL',
      named: random() < 0.2 ? persons.filter(() => random() < 0.5) : undefined,
    };
  });

  it.each(queries)(
    'query $round lists what asking each in turn finds',
    async ({ round, scope, where, match, named }) => {
      const references = named?.map(({ records }) => records.at(-1));

      const groups = [];
      for (const criterion of where) groups.push(await groupsOf(criterion, scope));
      const entries = persons.flatMap((person, n) => {
        const verdicts = where.map((criterion, i) => verdictOf(groups[i][n], facts, criterion));
        const verdict = combine(verdicts, match);
        const isAsked = named ? named.includes(person) : person.listed;
        return isAsked && verdict.truth > 0 ? { reference: person.records[0], ...verdict } : [];
      });
      for (const { truth } of entries) truths.add(truth);
      const idsOf = (results) => [...new Set(results.map(({ id }) => id))].sort().join();
      const expected = inOrder(entries).map(
        ({ reference, truth, results }) => `${reference} ${truth} ${idsOf(results)}`,
      );
      const matched = entries.filter(({ truth }) => truth === 1).length;

      const [listed, pages] = [[], []];
      do {
        const variables = {
          where,
          match,
          references,
          first: round % 5 ? 500 : Math.ceil(entries.length / 3) + 1,
          after: pages.at(-1)?.next,
        };
        pages.push((await ask(WORKLIST, variables, scope)).worklist);
        for (const { subject, doubt, results } of pages.at(-1).nodes) {
          listed.push(`${subject.reference} ${doubt ? UNKNOWN : 1} ${idsOf(results)}`);
        }
      } while (pages.at(-1).next);
      expect(listed, JSON.stringify({ where, match, scope })).toEqual(expected);
      for (const page of pages) expect(page).toMatchObject({ matched, undetermined: entries.length - matched });
    },
  );

  it('had both matches and undetermined people', () => {
    expect([...truths].sort()).toEqual([UNKNOWN, 1]);
  });
});
