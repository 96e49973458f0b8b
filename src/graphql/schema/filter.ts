import type { InputFieldMap } from '@pothos/core';
import type { Criterion } from '../../fhir/search/criteria.ts';
import { builder, type Types } from './builder.ts';

type Values = readonly string[] | null | undefined;

/** A field of an input, as the search parameter that it stands for. */
interface Field {
  readonly name: string;
  readonly modifier?: string;
  /** Whether all its values must hold, rather than any. */
  readonly all?: boolean;
  readonly description: string;
}

const SHARED = {
  status: { name: 'status', description: 'Tokens for `status`, such as `final` or `entered-in-error`.' },
  tag: { name: '_tag', description: 'Tokens for `meta.tag`.' },
  interpretation: { name: 'interpretation', description: 'Tokens for `interpretation`, such as `H`.' },
  bodySite: { name: 'body-site', description: 'Tokens for `bodySite`.' },
  method: { name: 'method', description: 'Tokens for `method`.' },
} satisfies Record<string, Field>;

const FILTERS = {
  ...SHARED,
  date: {
    name: 'date',
    all: true,
    description: 'Tests of `effective[x]` that must all hold, as in `["ge2024-01-01", "lt2025"]`.',
  },
  encounter: { name: 'encounter', description: 'References or ids of encounters.' },
  componentCode: { name: 'component-code', description: 'Tokens for the code of any component.' },
  comboCode: { name: 'combo-code', description: "Tokens for the Observation's own code or any component's." },
  valueConcept: { name: 'value-concept', description: 'Tokens for `valueCodeableConcept`.' },
  valueQuantity: {
    name: 'value-quantity',
    all: true,
    description: 'Tests of `valueQuantity` that must all hold, each `[prefix]number[|system|code]`, as in `gt5.4||mg`.',
  },
  codeIn: {
    name: 'code',
    modifier: 'in',
    description:
      'URLs of stored ValueSets, each with or without `|version`. One of them must hold a coding of the code.',
  },
  codeText: {
    name: 'code',
    modifier: 'text',
    description: "Texts that start at some word of the code's text or displays, whatever the case and accents.",
  },
} satisfies Record<string, Field>;

const EXCLUSIONS = {
  ...SHARED,
  category: { name: 'category', description: 'Tokens for `category`.' },
  code: { name: 'code', description: 'Tokens for `code`.' },
} satisfies Record<string, Field>;

type Exclusion = { readonly [Name in keyof typeof EXCLUSIONS]?: Values };
export type Filter = { readonly [Name in keyof typeof FILTERS]?: Values } & {
  readonly hasValue?: boolean | null;
  readonly not?: Exclusion | null;
};

function inputFields(
  t: PothosSchemaTypes.InputFieldBuilder<Types, 'InputObject'>,
  fields: Record<string, Field>,
): InputFieldMap {
  return Object.fromEntries(
    Object.entries(fields).map(([name, { description }]) => [name, t.stringList({ description })]),
  );
}

const ObservationExclusion = builder.inputType('ObservationExclusion', {
  description: 'An Observation with any one of these tokens is left out. An empty list leaves out nothing.',
  fields: (t) => inputFields(t, EXCLUSIONS),
});

export const ObservationFilter = builder.inputType('ObservationFilter', {
  description:
    "Every field that is given must match, by any one of its values unless it says otherwise. Values are in FHIR's search syntax, one to an item. An empty list is no filter.",
  fields: (t) => ({
    ...inputFields(t, FILTERS),
    hasValue: t.boolean({ description: 'Whether the Observation, or a component of it, has a value of any type.' }),
    not: t.field({ type: ObservationExclusion, description: 'What to leave out.' }),
  }),
});

/** Turns a list of values into criteria, or none if it is absent or empty. Errors name the argument by `label`. */
export function criteriaOf(label: string, field: Omit<Field, 'description'>, values: Values): Criterion[] {
  if (!values?.length) return [];
  const { name, modifier, all } = field;
  return (all ? values.map((value) => [value]) : [values]).map((some) => ({ name, modifier, label, values: some }));
}

export function filterCriteria(filter: Filter | null | undefined): Criterion[] {
  if (!filter) return [];
  return [
    ...Object.entries(FILTERS).flatMap(([key, field]) =>
      criteriaOf(`filter.${key}`, field, filter[key as keyof typeof FILTERS]),
    ),
    ...criteriaOf(
      'filter.hasValue',
      { name: 'has-value' },
      typeof filter.hasValue === 'boolean' ? [String(filter.hasValue)] : [],
    ),
    ...Object.entries(EXCLUSIONS).flatMap(([key, { name }]) =>
      criteriaOf(`filter.not.${key}`, { name, modifier: 'not' }, filter.not?.[key as keyof Exclusion]),
    ),
  ];
}
