// https://hl7.org/fhir/R4/compartmentdefinition.html
import { invalid, quote } from '../../fhir/errors.ts';
import { checkId, type ResourceKey, referenceTo } from '../../fhir/references.ts';
import { allOf, anyOf } from '../../fhir/search/condition.ts';
import { parseCriteria } from '../../fhir/search/criteria.ts';
import { performerKey } from '../../fhir/search/lookup-keys.ts';
import type { WideSelection } from '../../storage/observation-index.ts';
import type { RequestContext } from '../request-context.ts';

/** An Observation is in a resource's compartment where any of these parameters names that resource. */
export const COMPARTMENTS: ReadonlyMap<string, readonly string[]> = new Map([
  ['Patient', ['subject', 'performer']],
  ['Encounter', ['encounter']],
  ['Device', ['subject', 'device']],
  ['Practitioner', ['performer']],
  ['RelatedPerson', ['performer']],
]);

export async function withinCompartment(
  context: RequestContext,
  owner: ResourceKey,
  { subjects, condition }: WideSelection,
): Promise<WideSelection> {
  const names = COMPARTMENTS.get(owner.type);
  if (!names)
    throw invalid(`${quote(owner.type)} has no compartment. Supported: ${[...COMPARTMENTS.keys()].join(', ')}.`);
  const reference = referenceTo({ type: owner.type, id: checkId(owner.id) });
  if (owner.type === 'Patient' && !(await performedForOthers(context, owner.id))) {
    // The usual case, which the index answers from one subject's rows.
    const own = [context.subject(reference)];
    return { subjects: subjects ? own.filter((subject) => subjects.includes(subject)) : own, condition };
  }
  const inside = anyOf(names.map((name) => parseCriteria([{ name, values: [reference] }], context)));
  return { subjects, condition: allOf([condition, inside]) };
}

async function performedForOthers({ access, store, deadline }: RequestContext, patientId: string): Promise<boolean> {
  if (!access.reachesEverySubject('Observation', 'search')) return false;
  const found = await store.find({ type: 'Observation', clauses: [[performerKey(patientId)]], limit: 1 }, deadline);
  return found.length > 0;
}
