import { at, invalid, quote } from '../../fhir/errors.ts';
import { isType } from '../../fhir/references.ts';
import { allOf, type Condition, not, oneOf } from '../../fhir/search/condition.ts';
import { type Criterion, criterionOf, labelOfCriterion, ofType, parseCriteria } from '../../fhir/search/criteria.ts';
import { unescapeValue } from '../../fhir/search/values.ts';
import { compareText } from '../../fhir/text.ts';
import type { RequestContext } from '../request-context.ts';
import { findPatients } from './patient-search.ts';

export interface SubjectsAndFilters {
  /** Distinct, in the order named. Undefined where no criterion names any. */
  readonly subjects: readonly string[] | undefined;
  /** Whether they are named with `:mdm`, so that each stands for all the records of its person. */
  readonly merged: boolean;
  readonly filters: readonly Criterion[];
}

/** As in `patient.identifier` and `subject:Patient.family:exact`. */
const CHAIN = /^(?:patient|subject)(?::(\w+))?\.(.*)$/;
/** HAPI's modifier for all the records of a person. */
const MERGED = 'mdm';
const HITS_AT_ONCE = 200;

/**
 * Separates the criteria that name subjects from the filters, for a query that needs subjects. If only
 * `subject:identifier` names them, the subjects are those of the Observations that carry that identifier.
 */
export async function splitSubjects(
  context: RequestContext,
  criteria: readonly Criterion[],
): Promise<SubjectsAndFilters> {
  const split = await splitNamedSubjects(context, criteria);
  const identifying = split.filters.filter(({ name, modifier }) => isSubject(name) && modifier === 'identifier');
  if (split.subjects || identifying.length === 0) return split;
  if (!context.access.reachesEverySubject('Observation', 'search')) return split;
  return { ...split, subjects: await identifiedSubjects(context, parseCriteria(identifying, context)) };
}

/** Like `splitSubjects`, but `subject:identifier` stays a filter. Several criteria that name subjects are ANDed. */
export async function splitNamedSubjects(
  context: RequestContext,
  criteria: readonly Criterion[],
): Promise<SubjectsAndFilters> {
  const filters: Criterion[] = [];
  const lists: { subjects: string[]; merged: boolean }[] = [];
  for (const criterion of criteria) {
    const named = await subjectsOf(context, criterion);
    if (named) lists.push({ subjects: [...named], merged: criterion.modifier === MERGED });
    else filters.push(criterion);
  }
  const [first, second] = lists;
  if (!second) return { subjects: first?.subjects, merged: first?.merged ?? false, filters };
  const records = await Promise.all(
    lists.map(({ subjects, merged }) => (merged ? recordsOfAll(context, subjects, true) : subjects)),
  );
  const subjects = records.reduce((common, next) => common.filter((subject) => next.includes(subject)));
  return { subjects, merged: lists.every(({ merged }) => merged), filters };
}

/** The distinct records to answer from. Without `merged` these are the subjects, and each merged one gets a warning. */
export async function recordsOfAll(
  context: RequestContext,
  subjects: readonly string[],
  merged: boolean,
): Promise<string[]> {
  const lists = await Promise.all(subjects.map((subject) => context.persons.recordsOf(subject, merged)));
  const records = [...new Set(lists.flat())];
  context.checkSubjectCount(records.length);
  return records;
}

/** Keeps only the first of any subjects that are the same person. */
export async function oneOfEachPerson(
  context: RequestContext,
  subjects: readonly string[],
): Promise<readonly string[]> {
  if (subjects.length < 2) return subjects;
  const lists = await Promise.all(subjects.map((subject) => context.persons.recordsOf(subject, true)));
  const survivors = lists.map(([survivor]) => survivor);
  return subjects.filter((_, i) => survivors.indexOf(survivors[i]) === i);
}

function isSubject(name: string): boolean {
  return name === 'patient' || name === 'subject';
}

/** Each round leaves out the subjects that are known, so a long history costs no more rounds than a short one. */
async function identifiedSubjects(context: RequestContext, identified: Condition): Promise<string[]> {
  const subjects = new Set<string>();
  for (;;) {
    const condition = allOf([identified, context.access.searchable(undefined), not(oneOf('subject', [...subjects]))]);
    const request = { subjects: undefined, condition, oldestFirst: false, limit: HITS_AT_ONCE, withTotal: false };
    const { hits } = await context.ask('search', request);
    if (hits.some(({ subject }) => subject === '')) {
      const cause = 'Some of these Observations have a subject identifier with no system, which may be several people.';
      throw invalid(`subject:identifier: ${cause} Write system|value, or use plain search.`);
    }
    for (const { subject } of hits) subjects.add(context.subject(subject));
    if (hits.length < HITS_AT_ONCE) return [...subjects].sort(compareText);
  }
}

async function subjectsOf(context: RequestContext, criterion: Criterion): Promise<Set<string> | undefined> {
  const { name, modifier, values } = criterion;
  const label = labelOfCriterion(criterion);
  const [, chainedType = 'Patient', chained] = CHAIN.exec(label) ?? [];
  if (chained !== undefined) {
    if (chainedType !== 'Patient') throw invalid(`${quote(label)} is not a supported chain. Only a Patient's are.`);
    const ofPatient = { ...criterionOf(chained, ''), values, label };
    const patients = await findPatients(context, [ofPatient], context.settings.limits.subjects + 1);
    return new Set(patients.map(({ reference }) => context.subject(reference)));
  }
  const named = modifier === MERGED ? undefined : modifier;
  if (!isSubject(name) || (named !== undefined && !isType(named))) return undefined;
  const types = [named, name === 'patient' ? 'Patient' : undefined].flatMap((type) => type ?? []);
  const typed = (value: string): string =>
    types.reduce((text, type) => ofType(type, text), unescapeValue(value).trim());
  return new Set(
    values.map((value) =>
      context.subject(
        at(label, () => typed(value)),
        label,
      ),
    ),
  );
}
