// The URLs that real apps send, beyond plain filters.
import { setTimeout } from 'node:timers/promises';
import { readJson } from '@medplum/definitions';
import { beforeAll, describe, expect, it } from 'vitest';
import { SUMMARY_ELEMENTS } from '../../src/rest/subset.ts';
import { expectRefusal, FORM, fhirServer, idsOf } from './fhir-server.ts';
import { coded, observation, quantity } from './resources.ts';

const fhir = fhirServer();
const to = (reference) => ({ reference });
const text = { status: 'generated', div: '<div xmlns="http://www.w3.org/1999/xhtml">Words</div>' };
const provenance = (id, ...targets) => ({
  resourceType: 'Provenance',
  id,
  target: targets.map(to),
  recorded: '2024-01-01T00:00:00Z',
  agent: [{ who: to('Practitioner/doctor') }],
});
const sampled = { origin: quantity(0), period: 1, dimensions: 1 };

beforeAll(async () => {
  await fhir.save(
    { resourceType: 'Patient', id: 'p', text, gender: 'female', managingOrganization: to('Organization/clinic') },
    { resourceType: 'Organization', id: 'clinic', name: 'Clinic' },
    { resourceType: 'Practitioner', id: 'doctor', text },
    { resourceType: 'Encounter', id: 'visit', status: 'finished', class: { code: 'AMB' } },
    ...['Specimen', 'Device'].map((resourceType) => ({ resourceType, id: resourceType.toLowerCase() })),
    provenance('of-full', 'Observation/full/_history/1', 'Patient/p'),
    provenance('of-other', 'Observation/child'),
    observation('child', 'q', 'd', 5, { performer: [to('Patient/parent')] }),
    observation('own', 'parent', 'd', 6, { performer: [to('Patient/parent')] }),
    observation('stray-panel', 'q', 'panel', 1, { hasMember: [to('Observation/full')] }),
    observation('top', 'p', 'c', 1, { hasMember: [to('Observation/panel'), to('Observation/child')] }),
  );
  for (const resource of [
    observation('full', 'p', 'a', 4, {
      text,
      category: [coded('lab')],
      encounter: to('Encounter/visit'),
      performer: [
        to('Practitioner/doctor'),
        to('Practitioner/unstored'),
        to('http://other.example/Organization/clinic'),
      ],
      specimen: to('Specimen/specimen'),
      device: to('Device/device'),
      derivedFrom: [to('Observation/old')],
      valueQuantity: quantity(1),
      note: [{ text: 'A note' }],
      component: [
        { code: coded('x'), valueSampledData: { ...sampled, data: '1 2' }, interpretation: [{ text: 'High' }] },
      ],
    }),
    observation('old', 'p', 'a', 2, { status: 'amended' }),
    observation('panel', 'p', 'b', 3, { hasMember: [to('Observation/full'), to('Observation/top')] }),
  ]) {
    // Each is updated in a millisecond of its own.
    await setTimeout(2);
    await fhir.save(resource);
  }
});

describe('_summary', () => {
  const PATHS = ['Observation/full?', 'Observation?_id=full&', 'Observation/$lastn?patient=p&code=a&'];
  const ALWAYS = 'resourceType id meta status code';
  const DATA = 'subject effectiveDateTime encounter performer derivedFrom valueQuantity component';
  const one = async (path) => fhir.get(path).then(({ body }) => body.entry?.[0].resource ?? body);

  it.each([
    ['true', `${ALWAYS} ${DATA}`, true],
    ['text', `${ALWAYS} text`, true],
    ['data', `${ALWAYS} ${DATA} category specimen device note`, true],
    ['false', `${ALWAYS} ${DATA} category specimen device note text`, false],
    ['true&_elements=value,note', `${ALWAYS} valueQuantity`, true],
  ])('=%s keeps %s', async (summary, elements, tagged) => {
    for (const path of PATHS) {
      const resource = await one(`${path}_summary=${summary}`);
      expect(Object.keys(resource).sort()).toEqual(elements.split(' ').sort());
      expect(resource.meta.tag?.map(({ code }) => code)).toEqual(tagged ? ['SUBSETTED'] : undefined);
    }
  });

  it('=true cuts components and samples too', async () => {
    expect((await one('Observation/full?_summary=true')).component).toEqual([
      { code: coded('x'), valueSampledData: sampled },
    ]);
  });

  it('applies to Patients, and to what is included', async () => {
    const { body } = await fhir.get('Observation?_id=full&_summary=data&_include=*');
    expect(body.entry.filter(({ resource }) => resource.text)).toEqual([]);
    expect(await one('Patient?_id=p&_summary=true')).not.toHaveProperty('text');
  });

  it("has the elements that R4's definitions mark", () => {
    const definitions = readJson('fhir/r4/profiles-resources.json').entry.map(({ resource }) => resource);
    for (const [type, stems] of SUMMARY_ELEMENTS) {
      const marked = definitions.find(({ id }) => id === type).snapshot.element.filter(({ isSummary }) => isSummary);
      const top = marked.map(({ path }) => path.replace('[x]', '').split('.')).filter((parts) => parts.length === 2);
      expect(top.map(([, stem]) => stem)).toEqual(['id', 'meta', 'implicitRules', ...stems]);
    }
  });
});

describe('_sort', () => {
  it.each([
    ['_sort=-_lastUpdated', 'panel old full top'],
    ['_sort=_lastUpdated', 'top full old panel'],
    ['_sort:desc=_lastUpdated', 'panel old full top'],
    ['_sort:desc=date', 'full panel old top'],
    ['_sort:asc=date', 'top old panel full'],
    ['_sort=-date,_id', 'full panel old top'],
    ['_sort=_id', 'full old panel top'],
    ['_sort=code,date', 'old full panel top'],
    ['_sort:desc=code&_sort:asc=date', 'top panel old full'],
    ['_sort=status,-_lastUpdated', 'old panel full top'],
    ['_sort=-category,-_id', 'full top panel old'],
    ['_sort=category,-_id', 'full top panel old'],
  ])('%s gives [%s], page by page', async (query, expected) => {
    const pages = await fhir.pages((await fhir.get(`Observation?patient=p&${query}&_count=3`)).body);
    expect(pages.flatMap(idsOf).join(' ')).toBe(expected);
    expect(pages.map(({ total }) => total)).toEqual([4, 4]);
  });

  it.each([
    ['_sort:desc=date', 'full old'],
    ['_sort:asc=date', 'old full'],
  ])('%s in $lastn gives [%s]', async (query, expected) => {
    expect((await fhir.ids(`Observation/$lastn?patient=p&code=a&max=2&${query}`)).join(' ')).toBe(expected);
  });
});

describe('includes', () => {
  const included = async (path) => {
    const { body, text } = await fhir.get(path);
    expect(body.total, text).toBe(1);
    expect(body.entry.map(({ search }) => search.mode)).toEqual(['match', ...body.entry.slice(1).map(() => 'include')]);
    return idsOf(body).slice(1).sort().join(' ');
  };

  it.each([
    ['a', '_include=Observation:encounter', 'visit'],
    ['a', '_include=Observation:performer', 'doctor'],
    ['a', '_include=Observation:performer:Organization', ''],
    ['a', '_include=Observation:specimen,Observation:device&_include=Observation:derived-from', 'device old specimen'],
    ['a', '_include=Observation:based-on&_include=Observation:part-of&_include=Observation:focus', ''],
    ['a', '_include=*', 'device doctor old p specimen visit'],
    ['a', '_include=Observation:*', 'device doctor old p specimen visit'],
    ['a', '_include=Observation:patient&_include:iterate=Patient:organization', 'clinic p'],
    ['a', '_revinclude=Provenance:target', 'of-full'],
    ['a', '_revinclude=Provenance:target&_include:iterate=Provenance:agent', 'doctor of-full'],
    ['a', '_revinclude=Observation:has-member', 'panel'],
    ['a', '_revinclude:iterate=Observation:has-member', 'panel top'],
    ['b', '_revinclude=Provenance:target', ''],
    ['c', '_include=Observation:has-member', 'panel'],
    ['c', '_include:iterate=Observation:has-member', 'full panel'],
    ['c', '_include:recurse=Observation:has-member', 'full panel'],
  ])('of the code %s, %s adds [%s]', async (code, query, expected) => {
    expect(await included(`Observation/$lastn?patient=p&code=${code}&${query}`)).toBe(expected);
    expect(await included(`Observation?patient=p&code=${code}&status=final&${query}`)).toBe(expected);
  });

  it.each([
    ['Observation?_id=old&_revinclude=Observation:derived-from', 'full'],
    ['Patient?_id=p&_revinclude=Provenance:target', 'of-full'],
    ['Patient?_id=p&_revinclude=Observation:patient', 'full old panel top'],
    ['Patient?_id=p&_include=Patient:organization', 'clinic'],
  ])('%s adds [%s]', async (path, expected) => {
    expect(await included(path)).toBe(expected);
  });

  it('finds a Provenance with too many targets to index', async () => {
    const many = Array.from({ length: 2000 }, (_, i) => `Observation/${'x'.repeat(250)}${i}`);
    await fhir.save(provenance('vast', ...many, 'Observation/own'));
    expect(await included('Observation?_id=own&_revinclude=Provenance:target')).toBe('vast');
    expect(await included('Observation?_id=child&_revinclude=Provenance:target')).toBe('of-other');
  });

  it('that the CapabilityStatement lists all work', async () => {
    const { rest } = (await fhir.get('metadata')).body;
    const searched = rest[0].resource.filter(({ searchParam }) => searchParam);
    expect(searched.map(({ type }) => type)).toEqual(['Observation', 'Patient']);
    for (const { type, searchInclude, searchRevInclude } of searched) {
      expect(searchRevInclude).toContain('Provenance:target');
      await fhir.ids(`${type}?_id=p,full&_include=${searchInclude}&_revinclude=${searchRevInclude}`);
    }
  });
});

describe('a compartment', () => {
  it.each([
    ['Patient/p/Observation', 'full panel old top'],
    ['Patient/p/Observation?code=a&_sort=date', 'old full'],
    ['Patient/p/Observation?patient=q', ''],
    ['Patient/nobody/Observation', ''],
    ['Patient/parent/Observation', 'own child'],
    ['Patient/parent/Observation?patient=parent', 'own'],
    ['Patient/parent/Observation/$lastn', 'own'],
    ['Patient/p/Observation/$lastn?code=a', 'full'],
    ['Encounter/visit/Observation', 'full'],
    ['Practitioner/doctor/Observation', 'full'],
    ['Device/device/Observation', 'full'],
  ])('%s holds [%s]', async (path, expected) => {
    expect((await fhir.ids(path)).join(' ')).toBe(expected);
  });

  it.each(['_search', '$lastn'])('is kept in the links after a POST to %s', async (end) => {
    const { body } = await fhir.send('POST', `Patient/q/Observation/${end}`, '_count=1', FORM);
    expect((await fhir.pages(body)).flatMap(idsOf)).toEqual(['child', 'stray-panel']);
  });
});

it('takes _contained=false, which is how it searches', async () => {
  expect(await fhir.ids('Observation?_id=old&_contained=false&_containedType=container')).toEqual(['old']);
});

it.each([
  ['Observation?_summary=text&_include=*', /_summary=text together with _include/],
  ['Observation/full?_summary=count', /_summary: "count"/],
  ['Observation?_sort=value-quantity', /_sort: "value-quantity".*Supported: date, _lastUpdated/],
  ['Observation?_sort=date&_sort:desc=date', /"date" is given twice/],
  ['Observation?_sort:desc=-date', /second direction/],
  ['Observation?_sort=code&_after=WzEsImEiXQ', /not a cursor/],
  ['Observation?_include=Patient:organization', /add :iterate/],
  ['Observation?_include=Observation:performer:Doctor', /"Doctor", which is not a type/],
  ['Observation?_revinclude=*', /_revinclude: "\*" is not supported/],
  ['Observation?_contained=true', /_contained: "true"/],
  ['Observation?code:in=http://example.org/ValueSet/1', /value set .* is not stored here/],
  ['Observation?_text=glucose', /"_text" is not a parameter/],
  ['Specimen/specimen/Observation', /"Specimen" has no compartment/],
  ['Patient/p,q/Observation', /"p,q" is not an id/],
  ['Patient/p,q/Observation/$lastn', /"p,q" is not an id/],
])('refuses %s', async (path, words) => {
  expectRefusal(await fhir.get(path), 400, words);
});
