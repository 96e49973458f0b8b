// Keeps the store in step with the patients and categories that the settings and the Group say to follow.
import { forEachAtOnce } from '../concurrency.ts';
import { COPIED_TYPES, type Coverage } from '../copy/coverage.ts';
import { keyOf } from '../progress/loaded-parts.ts';
import type { ListingPart } from '../source/lister.ts';
import { SourceError } from '../source/source-error.ts';
import { ALLOW_DELETES, type Work } from './work.ts';

export function checkNotNarrower(coverage: Coverage, begun: readonly ListingPart[]): void {
  if (begun.every((part) => coverage.includes(part))) return;
  throw new SourceError(
    'The store holds patients or categories that these settings leave out, and would have to remove them. ' +
      ALLOW_DELETES,
  );
}

/**
 * `named` are the patients of the settings or the Group, and undefined for everyone. Whoever they were merged with is
 * followed too, since a person's results may be under either record.
 */
export async function settleScope(work: Work, named: ReadonlySet<string> | undefined): Promise<void> {
  const { source, copy, parts, turn, allowDeletes } = work;
  const { coverage } = copy;
  const { group } = source.settings;
  const { begun } = parts;
  const members = named && (await copy.withLinked(named));
  if (!allowDeletes) {
    if (members?.size === 0 && begun.some(({ patient }) => patient)) {
      throw new SourceError(`The Group has become empty, so every patient would be removed. ${ALLOW_DELETES}`);
    }
    // Members may leave the Group that was followed, and a merge may be undone. All else that narrows the copy is a
    // change of settings.
    const isSameGroup = group !== undefined && group === turn.state.group;
    const mayLeave = isSameGroup ? begun.flatMap(({ patient }) => patient ?? []) : (turn.state.linked ?? []);
    checkNotNarrower(members ? coverage.of(new Set([...members, ...mayLeave])) : coverage, begun);
  }
  coverage.patients = members;
  const linked = [...(members ?? [])].filter((id) => !named?.has(id));
  // Linked patients who are no longer followed stay in the saved state until their parts are forgotten.
  const known = new Set(turn.state.linked);
  if (linked.some((id) => !known.has(id))) await turn.save({ linked: [...new Set([...known, ...linked])] });

  const covered = coverage.parts(...COPIED_TYPES);
  const current = new Set(covered.map(keyOf));
  const past = begun.filter((part) => !current.has(keyOf(part)));
  const removing = turn.state.removing || past.some((part) => !coverage.includes(part));
  if (removing || group !== turn.state.group) await turn.save({ removing, group });
  // Record the new parts before forgetting those that they replace, so that a later narrowing is always noticed.
  const unloaded = covered.filter((part) => !parts.has(part));
  if (past.length > 0) await forEachAtOnce(unloaded, (part) => parts.set(part, parts.bookmarkOf(part) ?? {}));
  await forEachAtOnce(past, (part) => parts.forget(part));
  if (linked.length < (turn.state.linked?.length ?? 0)) await turn.save({ linked });
  if (!removing) return;
  await copy.removeUncovered();
  await turn.save({ removing: undefined });
}
