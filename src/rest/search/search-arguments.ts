import { invalid, quote } from '../../fhir/errors.ts';
import { type Criterion, criterionOf } from '../../fhir/search/criteria.ts';
import { OBSERVATION_PARAMETERS } from '../../fhir/search/observation-parameters.ts';
import { PATIENT_PARAMETERS } from '../../fhir/search/patient-parameters.ts';
import type { Include } from '../../service/search/includes.ts';
import type { SortKey } from '../../service/search/sorted-page.ts';
import type { Arguments } from '../arguments.ts';
import { SUMMARIES, type Subset, type Summary, subsetOf } from '../subset.ts';
import { takeIncludes } from './includes.ts';

/** The parameter in which a `next` link carries its position. */
export const CURSOR = '_after';

const FILTER_NAMES = {
  Observation: OBSERVATION_PARAMETERS.map(({ name }) => name),
  Patient: [...PATIENT_PARAMETERS.map(({ name }) => name), '_has'],
};

/** What `$lastn` and the searches have in common. */
export interface SearchArguments {
  readonly sort: readonly SortKey[];
  /** 0 asks only for the total. */
  readonly count: number | undefined;
  readonly withTotal: boolean;
  readonly after: string | undefined;
  readonly summary: Summary | undefined;
  /** Applies `_summary` and `_elements` to each match. */
  readonly subset: Subset;
  readonly includes: readonly Include[];
  readonly criteria: readonly Criterion[];
}

/** Takes all the remaining parameters, so call it last. */
export function takeSearchArguments(args: Arguments, type: keyof typeof FILTER_NAMES): SearchArguments {
  // No contained resource is ever a match, and so it makes no difference how one would be returned.
  args.choice('_contained', ['false']);
  args.choice('_containedType', ['container', 'contained']);
  const total = args.choice('_total', ['none', 'estimate', 'accurate']);
  const asked = args.choice('_summary', [...SUMMARIES, 'count']);
  const size = args.wholeNumber('_count', 0);
  const [count, summary] = asked === 'count' ? [0, undefined] : [size, asked];
  const includes = takeIncludes(args, type);
  if (summary === 'text' && includes.length > 0) {
    throw invalid('FHIR does not allow _summary=text together with _include or _revinclude.');
  }
  return {
    sort: takeSort(args),
    count,
    withTotal: count === 0 || total === 'accurate',
    after: args.one(CURSOR),
    summary,
    subset: subsetOf(type, summary, args.list('_elements')),
    includes,
    criteria: args.criteria(FILTER_NAMES[type]).map(([key, value]) => criterionOf(key, value)),
  };
}

/** R4's `_sort=-date,code`, and DSTU2's `_sort:desc=date&_sort:asc=code`, which apps still send. */
function takeSort(args: Arguments): SortKey[] {
  const keys = args.pairs('_sort', '_sort:asc', '_sort:desc').flatMap(([parameter, list]) =>
    list.split(',').map((written) => {
      const key = written.trim();
      if (parameter === '_sort') return { name: key.replace(/^-/, ''), descending: key.startsWith('-') };
      if (key.startsWith('-'))
        throw invalid(`${parameter}: ${quote(key)} gives a second direction. Leave out the "-".`);
      return { name: key, descending: parameter === '_sort:desc' };
    }),
  );
  const names = new Set<string>();
  for (const { name } of keys) {
    if (names.has(name)) throw invalid(`_sort: ${quote(name)} is given twice. Give it once.`);
    names.add(name);
  }
  return keys;
}
