// Loads by search every part that is not yet loaded: all parts at first, and later those of patients who join.
import { forEachAtOnce, Pipeline } from '../concurrency.ts';
import { Coverage, DEFINITION, patientOf } from '../copy/coverage.ts';
import { heldBy } from '../copy/stamps.ts';
import type { ListingPart } from '../source/lister.ts';
import type { SourceSearch, Visit } from '../source/search.ts';
import { DECLINED, hasStatus, SourceError } from '../source/source-error.ts';
import type { Refusals, Work } from './work.ts';

const SAVE_EVERY_MS = 1000;

export async function load(work: Work): Promise<Refusals> {
  const { copy, parts, reporter, types } = work;
  const unloaded = (): ListingPart[] => copy.coverage.parts(...types).filter((part) => !parts.has(part));
  const refusals: Refusals = new Map();
  let count = 0;
  const counted = (more: number): void => {
    count += more;
    reporter.progress('loaded', count);
  };
  try {
    await forEachAtOnce(unloaded(), async (part) => {
      try {
        await loadPart(work, part, counted);
      } catch (error) {
        if (!hasStatus(error, DECLINED) || !(part.patient || part.type === DEFINITION)) throw error;
        // Rounds will move on without this part, so its load must later start again from the beginning.
        await parts.reset(part);
        if (part.patient) return void refusals.set(part.patient, error.about(`Patient/${part.patient}`));
        types.delete(DEFINITION);
        reporter.warn(`${error.message} Its definitions are not copied.`);
      }
    });
  } finally {
    if (count > 0) reporter.progress('loaded', undefined);
  }
  return refusals;
}

async function loadPart(work: Work, part: ListingPart, counted: (more: number) => void): Promise<void> {
  const { source, lister, copy, parts, turn, reporter } = work;
  const pipeline = new Pipeline();
  let wasSkipped = false;
  let savedAt = -Infinity;
  const subjects = { followed: 0, others: 0 };
  const visit: Visit = async ({ sightings, clock, again }, bookmark) => {
    // Rounds must begin no later than the earliest page.
    if (clock !== undefined) await turn.lowerSince(clock);
    for (const sighting of part.patient ? sightings : []) {
      if (sighting.resource) subjects[copy.coverage.hasPatient(patientOf(sighting)) ? 'followed' : 'others']++;
    }
    if (part.patient && part.type === 'Patient' && sightings.length === 0) {
      reporter.warn('The source has no Patient for one of those that are followed.', `Patient/${part.patient}`);
    }
    const storing = copy.take(sightings, { from: 'listing' }).then((isNews) => {
      wasSkipped ||= isNews && !!again;
      if (isNews || !again) counted(sightings.length);
    });
    await pipeline.add(storing, async () => {
      if (!bookmark?.next || performance.now() - savedAt < SAVE_EVERY_MS) return;
      savedAt = performance.now();
      await parts.set(part, bookmark);
    });
  };
  const bookmark = parts.bookmarkOf(part);
  // One patient's part is short, and is read again from its start.
  const resume = bookmark?.next && !part.patient ? { bookmark, stored: storedOf(work, part) } : undefined;
  if (resume) await turn.save({ paged: true });
  const listing = await lister.list(part, visit, { resume }).finally(() => pipeline.finish());
  if (subjects.others > 0 && subjects.followed === 0) {
    throw new SourceError("The source answered a search for one patient's results only with those of other subjects.", {
      status: 422,
    });
  }
  // If the pages shifted, the cause may have been a delete of a resource that is already stored.
  if (!listing.whole || (wasSkipped && !source.capabilities.hasHistory(part.type))) await turn.oweVerification();
  await parts.set(part, 'loaded');
}

async function* storedOf(
  { copy }: Work,
  { type, category }: ListingPart,
): NonNullable<SourceSearch['resume']>['stored'] {
  const coverage = new Coverage(undefined, category ? [category] : undefined);
  for await (const records of copy.records(type)) {
    yield records.flatMap((record) => {
      const held = heldBy(record);
      return held && coverage.keeps(record) ? { type, id: record.id, stamp: held.stamp } : [];
    });
  }
}
