import { beforeAll, describe, expect, it } from 'vitest';
import { escaped, sharedServer } from './chart.ts';
import { component, concept, observation, SYSTEM, times, UCUM, ucum, valued } from './resources.ts';

const shared = sharedServer();

/** Saves the Observations once, and checks each `[query string, ids found]` against `$lastn` and plain search. */
function searches(observations, rows) {
  const saved = { chart: undefined };
  beforeAll(async () => {
    saved.chart = await shared.given(...observations);
  });
  it.each(rows)('%s finds "%s"', async (search, expected) => {
    expect(sorted(await saved.chart.restLastN(`max=99&${search}`))).toBe(sorted(expected));
    expect(sorted(await saved.chart.restIds('Observation', `_count=99&${search}`))).toBe(sorted(expected));
  });
  return (filterRows) =>
    it.each(filterRows)('GraphQL %j finds "%s"', async (variables, expected) => {
      expect(sorted((await saved.chart.lastN({ max: 99, ...variables })).join(' '))).toBe(sorted(expected));
    });
}

const sorted = (ids) => ids.split(' ').sort().join(' ');
const having = (id, elements) => observation(id, 'a', 1, elements);

describe('tokens', () => {
  searches(
    [
      observation('a', { ...concept('a'), text: 'Hémoglobine glyquée' }),
      observation('ab', concept('a', { system: 'urn:other', code: 'b', display: 'Glucose [Moles/volume] in Blood' })),
      observation('bare', concept({ code: 'a' })),
      observation('upper', 'A'),
      observation('text', { text: 'a STRASSE' }),
    ],
    [
      ['code=a', 'a ab bare'],
      [`code=${SYSTEM}|a`, 'a ab'],
      ['code=|a', 'bare'],
      ['code=urn:other|', 'ab'],
      ['code=urn:other|a', ''],
      ['code=urn:|', ''],
      ['code=A,b', 'ab upper'],
      ['code=a&code=b', 'ab'],
      ['code:not=a', 'text upper'],
      ['code:not=b,A', 'a bare text'],
      ['code:not=|a&code:not=urn:other|', 'a text upper'],
      ['code:text=HEMO', 'a'],
      ['code:text=glyquee', 'a'],
      ['code:text=vol', 'ab'],
      ['code:text=in blo', 'ab'],
      ['code:text=straße,glú', 'ab text'],
      ['code:text=globine', ''],
      ['status=http://hl7.org/fhir/observation-status|final&code=A', 'upper'],
      ['status:not=final', ''],
    ],
  )([
    [{ code: ['|a', 'urn:other|'] }, 'ab bare'],
    [{ code: ['a'], filter: { not: { code: ['b', '|a'] } } }, 'a'],
    [{ filter: { codeText: ['hemo', 'blood'] } }, 'a ab'],
    [{ filter: { status: ['amended', 'final'], codeText: ['hemo'] } }, 'a'],
    [{ filter: { status: ['amended'] } }, ''],
  ]);
});

describe('each parameter reads its own element', () => {
  const x = { ...concept('x'), text: 'Some words' };
  const inComponent = (elements) => ({ component: [{ code: concept('other'), ...elements }] });
  const to = { reference: 'Basic/x/_history/2' };
  const tokens = {
    _tag: { meta: { tag: [{ system: SYSTEM, code: 'x', display: 'Some words' }] } },
    'body-site': { bodySite: x },
    category: { category: [concept('y'), x] },
    'data-absent-reason': { dataAbsentReason: x },
    identifier: { identifier: [{ system: SYSTEM, value: 'x', type: { text: 'Some words' } }] },
    interpretation: { interpretation: [x] },
    method: { method: x },
    'value-concept': { valueCodeableConcept: x },
    'component-data-absent-reason': inComponent({ dataAbsentReason: x }),
    'component-value-concept': inComponent({ valueCodeableConcept: x }),
  };
  const references = {
    'based-on': { basedOn: [to] },
    'derived-from': { derivedFrom: [to] },
    device: { device: to },
    encounter: { encounter: to },
    focus: { focus: [to] },
    'part-of': { partOf: [to] },
    performer: { performer: [to] },
    specimen: { specimen: to },
  };
  const all = Object.entries({ ...tokens, ...references });
  const allBut = (name) => all.flatMap(([id]) => (id === name ? [] : id)).join(' ');
  const filters = { tag: '_tag', interpretation: 'interpretation', bodySite: 'body-site', method: 'method' };

  searches(
    all.map(([name, elements]) => having(name, elements)),
    [
      ...Object.keys(tokens).flatMap((name) => [
        [`${name}=${SYSTEM}|x&${name}:text=word&${name}:missing=false`, name],
        [`${name}:not=x`, allBut(name)],
      ]),
      ...Object.keys(references).map((name) => [`${name}=Basic/x&${name}=x&${name}:Basic=x`, name]),
      ...all.map(([name]) => [`${name}:missing=true`, allBut(name)]),
      ['performer=Practitioner/x', ''],
      ['combo-data-absent-reason=x', 'data-absent-reason component-data-absent-reason'],
      ['combo-value-concept:text=some', 'value-concept component-value-concept'],
    ],
  )([
    ...Object.entries(filters).flatMap(([field, id]) => [
      [{ filter: { [field]: ['x'] } }, id],
      [{ filter: { not: { [field]: ['x'] } } }, allBut(id)],
    ]),
    [{ category: ['x', 'z'] }, 'category'],
    [{ filter: { not: { category: ['x'] } } }, allBut('category')],
    [{ filter: { encounter: ['Basic/x'] } }, 'encounter'],
    [{ filter: { valueConcept: ['x'] } }, 'value-concept'],
  ]);

  it('_id, _lastUpdated and has-member', async () => {
    const chart = await shared.given(having('1'), having('2', { hasMember: [{ reference: 'Observation/1' }] }));
    expect(await chart.restLastN(`_id=${chart.prefix}2,none`)).toBe('2');
    expect(await chart.restLastN(`_id:not=${chart.prefix}2`)).toBe('1');
    expect(await chart.restLastN(`has-member=Observation/${chart.prefix}1`)).toBe('2');
    const { lastUpdated } = (await chart.rest('Observation/$lastn')).body.entry[1].resource.meta;
    expect(await chart.restLastN(`_lastUpdated=le${lastUpdated}`)).toBe('1 2');
    expect(await chart.restLastN(`_lastUpdated=gt${lastUpdated}`)).toBe('');
  });
});

describe('dates', () => {
  const spans = {
    before: { DateTime: '2024-03-03T23:59:59Z' },
    day: { DateTime: '2024-03-04' },
    noon: { DateTime: '2024-03-04T13:00:00+01:00' },
    after: { DateTime: '2024-03-04T19:00:00-05:00' },
    month: { DateTime: '2024-03' },
    since: { Period: { start: '2024-03-04' } },
    until: { Period: { end: '2024-03-01' } },
  };
  const rows = [
    ['2024-03-04', 'day noon'],
    ['eq2024-03', 'before day noon after month'],
    ['ne2024-03-04', 'before after month since until'],
    ['gt2024-03-04', 'after month since'],
    ['ge2024-03-04', 'day noon after month since'],
    ['lt2024-03-04', 'before month until'],
    ['le2024-03-04', 'before day noon month until'],
    ['sa2024-03-04', 'after'],
    ['eb2024-03-04', 'before until'],
    ['gt9000', 'since'],
    ['lt0001', 'until'],
    ['ap2024-03-04', 'before day noon after month since until'],
    ['ap2010', 'until'],
    ['2024-03-04T14:00:00+02:00', 'noon'],
    ['2024-03-04T14:00:00 02:00', 'noon'],
    ['2023,sa2024-03-04,eb2024-03-02', 'after until'],
  ];
  const dated = Object.entries(spans).map(([id, span]) => {
    const [[type, value]] = Object.entries(span);
    return observation(id, 'a', null, { [`effective${type}`]: value, [`value${type}`]: value });
  });

  searches(
    [...dated, observation('issued', 'a', null, { issued: '2024-03-04T12:00:00Z' })],
    [
      ...['date', 'value-date'].flatMap((name) => rows.map(([value, ids]) => [`${name}=${value}`, ids])),
      ['date=ge2024-03-04&date=le2024-03-04', 'day noon month'],
      ['date:missing=true&value-date:missing=true', 'issued'],
      ['code-value-date=a$sa2024-03-04', 'after'],
      ['code-value-date=b$sa2024-03-04', ''],
    ],
  )([[{ filter: { date: ['ge2024-03-04', 'le2024-03-04'] } }, 'day noon month']]);
});

describe('quantities', () => {
  searches(
    [
      ...[-5.4, 5.35, 5.4, 5.45, 16_777_217].map((value) => having(`${value}`, valued(value))),
      having('grams', valued(0.0054, 'g')),
      having('text', { valueQuantity: { value: 5.4, unit: 'mg' } }),
      having('under3', valued(3, 'mg', { comparator: '<' })),
      having('string', { valueString: '5.4' }),
    ],
    [
      ['value-quantity=5.4', '5.35 5.4 text'],
      ['value-quantity=5.40', '5.4 text'],
      ['value-quantity=-5', '-5.4'],
      ['value-quantity=16777217', '16777217'],
      ['value-quantity=gt16777216', '16777217'],
      [`value-quantity=5.40|${UCUM}|mg`, '5.4'],
      ['value-quantity=5.40||mg', '5.4 text'],
      [`value-quantity=5.4e-3|${UCUM}|g`, 'grams'],
      ['value-quantity=ne5.4', '-5.4 5.45 16777217 grams under3'],
      ['value-quantity=gt5.4', '5.45 16777217'],
      ['value-quantity=ge5.4&value-quantity=le5.4', '5.4 text'],
      ['value-quantity=lt0', '-5.4 under3'],
      ['value-quantity=sa5.4,eb0', '-5.4 5.45 16777217'],
      ['value-quantity=ap5', '5.35 5.4 5.45 text'],
      ['value-quantity=3', ''],
      ['value-quantity=gt2&value-quantity=eb3', 'under3'],
      ['value-quantity:missing=true', 'string'],
    ],
  )([[{ filter: { valueQuantity: ['gt5.35', `lt6|${UCUM}|mg`] } }, '5.4 5.45']]);
});

describe('components and composites', () => {
  const coded = (code, value) => ({ code: concept(code), valueCodeableConcept: concept(value) });
  searches(
    [
      observation('high', 'bp', 1, { component: [component('sys', 150), component('dia,d', 95)] }),
      observation('low', 'bp', 1, { component: [component('sys', 95), component('dia', 60)] }),
      observation('alone', 'sys', 1, valued(150)),
      observation('survey', 'form', 1, { component: [coded('q1', 'yes'), coded('q2', 'no')] }),
      observation('answer', 'q1', 1, { valueCodeableConcept: { ...concept('yes'), text: 'Émphatically so' } }),
      observation('note', 'q1', 1, { valueString: 'Emphysema, mild' }),
      observation('wave', 'ecg', 1, { valueSampledData: { origin: ucum(1000, 'mV'), factor: 2, data: '1 E 5' } }),
    ],
    [
      ['component-code=sys', 'high low'],
      ['component-code:not=d&component-code:missing=false', 'low survey'],
      ['combo-code=sys', 'high low alone'],
      ['combo-code:not=sys,q1', 'wave'],
      ['component-value-quantity=95', 'high low'],
      ['combo-value-quantity=150', 'high alone'],
      ['component-code-value-quantity=sys$95', 'low'],
      [`component-code-value-quantity=${SYSTEM}|d$gt90|${UCUM}|mg`, 'high'],
      ['component-code-value-quantity=dia$gt100', ''],
      ['component-code-value-quantity=|dia$gt0', ''],
      ['component-code-value-quantity=sys$gt140,dia$lt70', 'high low'],
      ['component-code-value-quantity=sys$gt90&component-code-value-quantity=dia$gt90', 'high'],
      ['code-value-quantity=sys$150', 'alone'],
      ['combo-code-value-quantity=sys$150', 'high alone'],
      ['combo-code-value-quantity=bp$150', ''],
      [`component-code-value-concept=q1$${SYSTEM}|yes`, 'survey'],
      ['component-code-value-concept=q1$no', ''],
      ['code-value-concept=q1$yes', 'answer'],
      ['combo-code-value-concept=q1$yes', 'survey answer'],
      ['value-string=EMPH', 'answer note'],
      ['value-string=mild', ''],
      ['code-value-string=q1$emphysema\\, m', 'note'],
      ['value-quantity=gt1009', 'wave'],
      ['value-quantity=gt1010', ''],
    ],
  )([
    [{ filter: { componentCode: ['d', 'q1'] } }, 'high survey'],
    [{ filter: { comboCode: ['q1'] } }, 'survey answer note'],
  ]);
});

describe('odd characters', () => {
  const odd = [...'"\'\t\n\0%_*?.,|$\\+#@~<([{^/é😀\u2028\uffff\ud83d', '', '%0009', '.*', 'e\u0301'].map(
    (x) => `a${x}z`,
  );

  it('match themselves and nothing else, in codes, systems, units and composites', async () => {
    const chart = await shared.given(
      ...odd.map((text, i) => {
        const code = { ...concept({ system: text, code: text }), text };
        const value = { valueQuantity: { value: i, system: text, code: text } };
        return observation(`${i}`, code, 1, { ...value, component: [{ code, ...value }] });
      }),
    );
    for (const [i, text] of odd.entries()) {
      const part = escaped(text);
      const filter = { valueQuantity: [`ge0|${part}|${part}`] };
      for (const variables of [{ code: [part] }, { code: [`${part}|`] }, { filter }]) {
        expect(await chart.groups('display statistics { unit sum }', variables), JSON.stringify(variables)).toEqual([
          { display: text, statistics: [{ unit: text, sum: 2 * i }] },
        ]);
      }
      // A URL cannot carry half a surrogate pair.
      if (!text.isWellFormed()) continue;
      expect(await chart.restLastN(`component-code-value-quantity=${part}|${part}$ge0`), text).toBe(`${i}`);
    }
  });

  it('stay text in a search of texts', async () => {
    const texts = ['100% sure', '1000 sure', 'a.c', 'abc', 'a"c\t😀', '体温 Ωμέγα'];
    const chart = await shared.given(
      ...texts.map((text, i) => observation(`${i}`, { text }, 1, { valueString: text })),
    );
    const found = (search) => chart.restLastN(search).then(sorted);
    expect(await found('value-string=100%')).toBe('0');
    expect(await found('value-string=a.')).toBe('2');
    expect(await found('value-string=a_c,a*,a?c,.*')).toBe('');
    expect(await found('value-string=a"c\t😀')).toBe('4');
    expect(await found('code:text=a.c')).toBe('2 4');
    expect(await found('code:text=体&code:text=ωμεγ')).toBe('5');
  });
});

describe('a long search', () => {
  it('takes 1,000 values, and names that limit beyond', async () => {
    const chart = await shared.given(
      observation('1', 'c999', 1, { ...valued(1), code: { ...concept('c999'), text: 'w999' } }),
    );
    const list = (prefix, count = 1000) => times(count, (i) => `${prefix}${i}`);
    expect(await chart.lastN({ code: list('c') })).toEqual(['1']);
    expect(await chart.lastN({ filter: { codeText: list('w') } })).toEqual(['1']);
    await expect(chart.lastN({ code: list('c', 1001) })).rejects.toThrow(/1000/);
  });

  it('takes a long text, and a long code in a composite', async () => {
    const [text, code] = ['ab'.repeat(128), 'c'.repeat(3000)];
    const chart = await shared.given(observation('1', { text }, 1, { component: [component(code, 5)] }));
    expect(await chart.restLastN(`code:text=${text}`)).toBe('1');
    expect(await chart.restLastN(`component-code-value-quantity=${code}$ne4.123456789`)).toBe('1');
  });
});

describe('a filter that cannot be applied', () => {
  it.each([
    ['colour=red', /colour.*category/],
    ['code:in=x', /value set .*x.* is not stored/],
    ['code:above=x', /:above.*:not/],
    ['date:not=2024', /:not.*:missing/],
    ['code=a|b|c', /code.*system\|code/],
    ['code=a,', /code.*token/],
    ['code=', /code/],
    ['date=03/04/2024', /date.*03\/04\/2024/],
    ['date=xx2024', /date.*xx.*ge/],
    ['value-quantity=5|mg', /value-quantity.*number/],
    ['code-value-quantity=a', /code-value-quantity.*\$/],
    ['method:missing=maybe', /method:missing.*maybe/],
  ])('is an error, whatever the client prefers: %s', async (search, message) => {
    const { status, body } = await (await shared.given()).rest('Observation/$lastn', search, {
      prefer: 'handling=lenient',
    });
    expect(status).toBe(400);
    expect(JSON.stringify(body.issue)).toMatch(message);
  });

  it.each([
    [{ code: ['a|b|c'] }, /code.*system\|code/],
    [{ filter: { date: ['yesterday'] } }, /date.*yesterday/],
    [{ filter: { not: { bodySite: ['|'] } } }, /bodySite/],
  ])('is an error in GraphQL: %j', async (variables, message) => {
    await expect((await shared.given()).lastN(variables)).rejects.toThrow(message);
  });
});
