// Finds the subjects that a request is about. A count, an empty page or a refusal returns no resource, yet may reveal
// something about a person. Malformed input names nobody here, since the request's own checks report it.
import { codeOf } from '../../fhir/elements.ts';
import { isObject } from '../../fhir/json.ts';
import { isType, parseSubject, type ResourceKey, referenceTo } from '../../fhir/references.ts';
import { type Criterion, labelOfCriterion, ofType } from '../../fhir/search/criteria.ts';
import { unescapeValue } from '../../fhir/search/values.ts';
import type { RequestContext } from '../request-context.ts';
import { findPatients, type PatientPage, type PatientQuery, searchPatients } from '../search/patient-search.ts';
import type { WriteRequest } from '../writes/write-request.ts';
import { type Note, ownerOf, wellFormed } from './audit-trail.ts';

/** A count of more matches than this is about a population, and its matches are not named. */
export const MOST_COUNTED = 100;

/** Matches parameters that name a subject, such as `patient`, `subject:Device` and `patient._id`. */
const NAMING = /^(?:patient|subject)(?::([A-Z]\w*|mdm))?(?:\._id)?$/;
/** Parameters that single out one person's results without naming the person. */
const POINTING = ['_id', 'identifier', 'encounter', 'based-on', 'part-of', 'specimen', 'has-member', 'derived-from'];

/** The subjects that these texts name, in canonical form. The list is cut just past the limit on subjects. */
export function namedSubjects(
  { baseUrls, settings }: RequestContext,
  texts: readonly (string | undefined)[],
): string[] {
  const some = texts.slice(0, settings.limits.subjects + 1);
  return some.flatMap((text) => (text && wellFormed(() => parseSubject(text, baseUrls))) || []);
}

/** The subjects that an Observation search names. With none, it gives the patient that the token is confined to. */
export function namedByCriteria(
  context: RequestContext,
  criteria: readonly Criterion[],
  compartment?: ResourceKey,
): string[] {
  const texts = criteria.flatMap((criterion) => {
    const [matched, type] = NAMING.exec(labelOfCriterion({ ...criterion, label: undefined })) ?? [];
    const values = matched ? criterion.values.map((value) => unescapeValue(value).trim()) : [];
    return type && isType(type) ? values.map((value) => wellFormed(() => ofType(type, value))) : values;
  });
  if (compartment?.type === 'Patient') texts.unshift(referenceTo(compartment));
  return namedSubjects(context, texts.length > 0 ? texts : [confinedTo(context, 'Observation')]);
}

function confinedTo({ access }: RequestContext, type: string): string | undefined {
  return access.reachesEverySubject(type, 'search') ? undefined : access.patient;
}

/**
 * The subjects of the results that a search singles out. Even an empty answer to `_id=1&value-concept=X` reveals
 * something about the subject of Observation 1.
 */
export async function pointedAt(
  context: RequestContext,
  criteria: readonly Criterion[],
  compartment?: ResourceKey,
): Promise<string[]> {
  const pointing = criteria.filter(({ name, modifier }) =>
    modifier === 'identifier'
      ? name === 'subject' || name === 'patient' || POINTING.includes(name)
      : POINTING.includes(name) && modifier !== 'not' && modifier !== 'missing',
  );
  if (compartment?.type === 'Encounter') pointing.push({ name: 'encounter', values: [referenceTo(compartment)] });
  if (pointing.length === 0) return [];
  const condition = await context.condition(pointing);
  const request = { subjects: undefined, condition, oldestFirst: false, limit: MOST_COUNTED, withTotal: false };
  return (await context.ask('search', request)).hits.map(({ subject }) => subject);
}

/** Searches Patients, and notes for the audit those that are asked for by id, counted, or tested by `_has`. */
export async function searchPatientsNoting(
  context: RequestContext,
  query: PatientQuery,
  note: Note,
): Promise<PatientPage> {
  const { criteria = [], first, withTotal } = query;
  const ids = criteria.flatMap(({ name, modifier, values }) => (name === '_id' && !modifier ? values : []));
  note(namedSubjects(context, [confinedTo(context, 'Patient'), ...(query.id?.flat() ?? []), ...ids]));

  const own = criteria.filter(({ name }) => name !== '_has');
  if (own.length > 0 && own.length < criteria.length) {
    await context.batch(async (part) => {
      const tested = await findPatients(part, own, MOST_COUNTED + 1);
      if (tested.length <= MOST_COUNTED) note(tested.map(referenceTo));
    });
  }
  if (first !== 0 || !withTotal) return searchPatients(context, query);
  const { max, observations } = context.settings.limits;
  return context.batch(async (part) => {
    const { nodes, total = 0 } = await searchPatients(part, {
      ...query,
      first: Math.min(MOST_COUNTED, max, observations),
    });
    if (total <= MOST_COUNTED) note(nodes.map(referenceTo));
    return { nodes: [], next: undefined, total };
  });
}

/** The subjects that the write requests name. The subject of a stored version is noted later, once it is read. */
export function namedByWrites(context: RequestContext, requests: readonly WriteRequest[]): string[] {
  const texts = requests.map(({ action, type, id, resource }) => {
    const written = isObject(resource) ? resource : {};
    if ((type ?? written.resourceType) !== 'Patient') return ownerOf(written);
    // A create ignores the id that it is sent.
    const own = id ?? (action === 'create' ? undefined : codeOf(written.id));
    return own && `Patient/${own}`;
  });
  // The other entries of a transaction get their ids later, and are named then.
  return namedSubjects(
    context,
    [...new Set(texts)].filter((text) => text?.includes('/') && !text.includes('?')),
  );
}
