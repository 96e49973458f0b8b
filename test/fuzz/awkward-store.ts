// Data with which a small request can ask for a great deal.
import { result } from '../server/exchanges.ts';

const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i));
const coded = (code: string) => ({ code: { coding: [{ system: 'http://loinc.org', code }], text: code } });
const at = (minute: number) => ({ effectiveDateTime: new Date(Date.UTC(2024, 0, 1, 0, minute)).toISOString() });

/** A panel and its 30 members, which point at each other. */
export const PANEL = [
  result('panel', 'p', { ...coded('panel'), hasMember: times(30, (i) => ({ reference: `Observation/m${i}` })) }),
  ...times(30, (i) =>
    result(`m${i}`, 'p', {
      ...coded(`m${i}`),
      derivedFrom: [{ reference: 'Observation/panel' }],
      referenceRange: [{ text: '60-100' }],
    }),
  ),
];

/** Each is 1 MB. */
export const waveforms = (count: number) =>
  times(count, (i) =>
    result(`wave${i}`, 'waves', {
      ...coded('wave'),
      ...at(i),
      valueQuantity: undefined,
      valueSampledData: { origin: { value: 0 }, period: 1, dimensions: 1, data: '123 '.repeat(250_000) },
    }),
  );

export const series = (count: number) =>
  times(count, (i) => result(`s${i}`, 'long', { ...at(i), valueQuantity: { value: 60 + (i % 41), unit: '/min' } }));

const nested = (depth: number): object[] =>
  times(3, () => ({
    url: 'x',
    valueReference: { reference: 'Observation/wide' },
    extension: depth ? nested(depth - 1) : undefined,
  }));

export const ODDITIES = [
  {
    resourceType: 'Patient',
    id: 'p',
    name: [{ family: 'Ames' }],
    link: times(50, () => ({ other: { reference: 'Patient/p' }, type: 'seealso' })),
  },
  {
    resourceType: 'ObservationDefinition',
    id: 'd',
    ...coded('8867-4'),
    qualifiedInterval: times(50, (i) => ({ range: { low: { value: i } } })),
  },
  result('wide', 'p', {
    extension: nested(4),
    component: times(200, (i) => ({ ...coded(`c${i}`), valueQuantity: { value: i, unit: 'mg' } })),
    hasMember: times(100, () => ({ reference: 'Observation/wide' })),
    note: times(5000, () => ({})),
    focus: times(100, () => ({ reference: 'Observation/wave0' })),
  }),
];

/** Back and forth between the panel and its members. */
export const pingPong = (steps: number) =>
  `{ observation(id: "panel") { ${times(steps, (i) => `${i % 2 ? 'derivedFrom' : 'hasMember'} { resource { ... on Observation {`).join(' ')}
    id ${'} } }'.repeat(steps)} } }`;

export const aliased = (count: number, field: string) => times(count, (i) => `a${i}: ${field}`).join(' ');
