import { readDate } from '../../fhir/dates.ts';
import { codeOf, listOf, numberOf, objectOf, objectsOf } from '../../fhir/elements.ts';
import { localize, parseReference } from '../../fhir/references.ts';
import type { Source } from './source.ts';
import { DECLINED, hasStatus, SourceError } from './source-error.ts';

/** The members, or else why the Group does not tell who they are. */
type Members = Set<string> | SourceError;

/** The ids of the Patients that a Group lists as current members, through any Groups within it. */
async function membersOfGroup(source: Source, group: string): Promise<Members> {
  const patients = new Set<string>();
  const groups = new Set([group]);
  for (const id of groups) {
    const unknown = (message: string, detail = `Group/${id}`): SourceError => new SourceError(message, { detail });
    const read = await source.read({ type: 'Group', id }).catch((error) => {
      if (hasStatus(error, DECLINED)) return error;
      throw error;
    });
    if (read instanceof SourceError) return read;
    const { sighting, clock = Date.now() } = read;
    if (!sighting.resource) return unknown('The source has no such Group, or does not let it be read.');
    const { actual, characteristic, quantity, member, meta } = sighting.resource;
    const listed = objectsOf(member);
    const isSummary = objectsOf(objectOf(meta)?.tag).some(({ code }) => code === 'SUBSETTED');
    const byCriteria = actual === false || listOf(characteristic).length > 0;
    const mayHaveMembers = byCriteria || (actual !== true && member === undefined && quantity === undefined);
    if (isSummary || (mayHaveMembers && listed.length === 0) || (numberOf(quantity) ?? 0) > listed.length) {
      return unknown('The Group does not list all of its members.');
    }
    for (const { entity, inactive, period } of listed) {
      if (inactive === true || (readDate(objectOf(period)?.end)?.end ?? Infinity) < clock) continue;
      const reference = codeOf(objectOf(entity)?.reference) ?? '';
      const key = parseReference(localize(reference, source.baseUrls));
      if (!key) return unknown('The Group has a member that is no reference to a resource of the source.', reference);
      if (key.type === 'Patient') patients.add(key.id);
      else if (key.type === 'Group') groups.add(key.id);
    }
  }
  return patients;
}

/** Returns the ids of the Group's members, or undefined if only its export can tell who they are. */
export async function knownMembers(source: Source, group: string): Promise<Set<string> | undefined> {
  const members = await membersOfGroup(source, group);
  if (source.settings.load === 'export') return members instanceof Set && members.size > 0 ? members : undefined;
  if (members instanceof Set) return members;
  throw members.advising('If the source can export it, --load export takes the members from there.');
}
