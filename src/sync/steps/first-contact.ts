import { forEachAtOnce } from '../concurrency.ts';
import { startExport } from '../source/export-job.ts';
import { knownMembers } from '../source/group.ts';
import type { Source } from '../source/source.ts';
import { ABSENT, DECLINED, hasStatus, MALFORMED, SourceError } from '../source/source-error.ts';

/**
 * Makes sure that the source gives us results, before a store is tied to it. Its CapabilityStatement proves little,
 * since that is usually public. Returns the status URL of the export, if it began one.
 */
export async function tryOut(source: Source): Promise<string | undefined> {
  const { patients, group, load } = source.settings;
  if (load === 'export') return startExport(source);
  const members = group ? await knownMembers(source, group) : patients;
  await checkPatients(source, patients ?? []);
  const [patient] = members ?? [];
  try {
    if (!members || patient) await trySearches(source, patient);
  } catch (error) {
    // The load will try other categories, and a Group may list someone who is gone.
    if (!members || !hasStatus(error, [...MALFORMED, ...ABSENT])) throw error;
  }
  return undefined;
}

export function checkPatients(source: Source, patients: readonly string[]): Promise<void> {
  return forEachAtOnce(patients, async (id) => {
    const { sighting } = await source.read({ type: 'Patient', id });
    if (!sighting.resource) throw new SourceError('The source has no such Patient.', { detail: `Patient/${id}` });
  });
}

/** Tries a search for one patient's results, or else for everyone's. Returns true if the source demands a category. */
export async function trySearches(source: Source, patient: string | undefined): Promise<boolean> {
  const [named] = source.settings.categories ?? [];
  const search = (type: string, category?: string): Promise<unknown> => {
    const ask = (_count?: string): Promise<unknown> =>
      source.page(source.url(type, { patient, category, _count }), type, `a search for ${type}s`);
    return ask('1').catch((error) => (hasStatus(error, MALFORMED) ? ask() : Promise.reject(error)));
  };
  try {
    await Promise.all([patient || search('Patient'), search('Observation', named)]);
    return false;
  } catch (error) {
    if (!hasStatus(error, DECLINED)) throw error;
    if (!patient) {
      const exports = source.capabilities.mentionsExport ? ' If it only exports, use --load export.' : '';
      throw error.advising(`If it searches only by patient, name them with --patient or --group.${exports}`);
    }
    if (!hasStatus(error, MALFORMED)) throw error;
    const refusal = error.advising('If it wants other categories, name them in LASTN_SOURCE_CATEGORIES.');
    if (named) throw refusal;
    await search('Observation', 'laboratory').catch((second) =>
      Promise.reject(hasStatus(second, DECLINED) ? refusal : second),
    );
    return true;
  }
}
