// Compares everything, and mends what differs. It finds what no round can: deletes that no history showed, commits
// later than the overlap, and a source that has gone back to a backup.
import { forEachAtOnce, Pipeline } from '../concurrency.ts';
import { DEFINITION, patientOfRecord } from '../copy/coverage.ts';
import { KeySet } from '../key-set.ts';
import type { ListingPart } from '../source/lister.ts';
import { isDigest } from '../source/sighting.ts';
import { SourceError } from '../source/source-error.ts';
import { ALLOW_DELETES, type Work } from './work.ts';

export async function verify(work: Work): Promise<void> {
  const { copy, parts, reporter, turn, types } = work;
  const listed = new KeySet();
  let unlisted: KeySet | undefined;
  try {
    const began = Date.now();
    // A patient whom the source refuses is not loaded, so their resources are neither compared nor deleted.
    const all = copy.coverage.parts(...types);
    const unjudged = new Set(all.flatMap((part) => (!parts.has(part) && part.patient) || []));
    const doubtful: ListingPart[] = [];
    await forEachAtOnce(
      all.filter(({ patient }) => !patient || !unjudged.has(patient)),
      async (part) => (await compare(work, part, listed)) || doubtful.push(part),
    );
    if (doubtful.length > 0) await turn.oweVerification();
    for (const part of doubtful) {
      if (!part.patient) throw mayBeIncomplete(part);
      unjudged.add(part.patient);
    }

    const judged = await unlistedOf(work, listed, began, unjudged);
    unlisted = judged.unlisted;
    checkFewDeletes(work, judged.gone, judged.stored);
    // Being absent from a search deletes nothing. Only the source's answer to a read does.
    for (const keys of unlisted.pages()) await copy.reread(keys, true);
    await copy.readMentioned({ verifying: true });
    if (doubtful[0]) throw mayBeIncomplete(doubtful[0]);
  } finally {
    listed.close();
    unlisted?.close();
    reporter.progress('verified', undefined);
  }
}

/**
 * Returns the stored or rejected resources that were not listed. `gone` counts the stored ones among them. The caller
 * must close `unlisted`.
 */
export async function unlistedOf(
  { copy, types }: Work,
  listed: KeySet,
  began: number,
  unjudged: ReadonlySet<string>,
): Promise<{ unlisted: KeySet; gone: number; stored: number }> {
  const unlisted = new KeySet();
  let stored = 0;
  for (const type of types) {
    for await (const records of copy.records(type)) {
      for (const record of records) {
        if (type === DEFINITION && record.sourceVersion === undefined) continue;
        stored++;
        // What a round has stored meanwhile may be newer than the listing.
        if (listed.has(record) || record.saved >= began * 1000) continue;
        if (!unjudged.has(patientOfRecord(record) ?? '')) unlisted.add(record);
      }
    }
  }
  const gone = unlisted.size;
  for await (const rejection of copy.rejections.all()) {
    if (listed.has(rejection) || !types.has(rejection.type) || unjudged.has(rejection.patient ?? '')) continue;
    if (isDigest(rejection.id)) await copy.rejections.remove(rejection);
    else unlisted.add(rejection);
  }
  return { unlisted, gone, stored };
}

export function checkFewDeletes({ allowDeletes }: Work, gone: number, stored: number): void {
  if (gone <= stored / 2 || allowDeletes) return;
  throw new SourceError(
    `The source no longer lists ${gone} of the ${stored} resources that are stored, and none was deleted. ${ALLOW_DELETES}`,
  );
}

function mayBeIncomplete({ type, patient }: ListingPart): SourceError {
  return new SourceError(
    `The copy may be incomplete. However it is asked, the source's search for ${type}s ends before the total that ` +
      'it states, stops at what looks like a limit, or has pages that shift. Try shorter searches ' +
      'by --patient, --group or LASTN_SOURCE_CATEGORIES.',
    { detail: patient && `Patient/${patient}` },
  );
}

/** Lists a part and mends the records that differ. Returns true if the listing was whole. */
async function compare({ lister, copy, reporter }: Work, part: ListingPart, listed: KeySet): Promise<boolean> {
  const pipeline = new Pipeline();
  const { whole } = await lister
    .list(part, async ({ sightings }) => {
      for (const sighting of sightings) listed.add(sighting);
      reporter.progress('verified', listed.size);
      await pipeline.add(copy.take(sightings, { from: 'listing', verifying: true }));
    })
    .finally(() => pipeline.finish());
  return whole;
}
