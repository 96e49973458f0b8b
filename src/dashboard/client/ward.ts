import { tokensOf } from '../model/codes.ts';
import { VALUE_SET, type WardColumn, type WardRow, wardRow } from '../model/ward.ts';
import { BedChanges, Beds, CodesInSet } from '../operations.generated.ts';
import { namedIfAllowed, send } from './api.ts';
import { follow, mergedIfPossible } from './follow.ts';

interface Viewer {
  show(rows: readonly WardRow[], warnings: readonly string[]): void;
  report(problem: string | undefined): void;
}

/** Shows every bed, in the order of `subjects`, whenever one changes. */
export function followWard(
  subjects: readonly string[],
  columns: readonly WardColumn[],
  viewer: Viewer,
  signal: AbortSignal,
): Promise<void> {
  const rows = new Map<string, WardRow>();
  const warningsOf = new Map<string | undefined, string[]>();
  const sets = columns.filter(({ codes }) => codes.startsWith(VALUE_SET));
  const followWith = (merged: boolean, withPatients: boolean): Promise<void> =>
    follow(
      {
        query: Beds,
        subscription: BedChanges,
        variables: () => ({ subjects: [...subjects], merged, withPatients }),
        report: viewer.report,
        async show({ subjects: beds }, warnings) {
          const changed = beds.map(({ reference }) => reference);
          const inSets = new Map(
            await Promise.all(
              sets.map(async ({ codes }) => [codes, await tokensInSet(codes, changed, merged, signal)] as const),
            ),
          );
          signal.throwIfAborted();
          for (const bed of beds) rows.set(bed.reference, wardRow(bed, columns, inSets));
          // An event carries warnings only for the patients that changed, so the others' warnings are kept.
          for (const subject of [undefined, ...changed]) warningsOf.delete(subject);
          for (const { subject, message } of warnings)
            warningsOf.set(subject, [...(warningsOf.get(subject) ?? []), message]);
          // A person who is on the ward under two merged records is counted once, under the surviving one.
          const people = [...rows.values()].filter(
            ({
              bed: {
                reference,
                records: [survivor = reference],
              },
            }) => !merged || survivor === reference || !rows.has(survivor),
          );
          viewer.show(people, [...warningsOf.values()].flat());
        },
      },
      signal,
    );
  return mergedIfPossible((merged) => namedIfAllowed((withPatients) => followWith(merged, withPatients)));
}

async function tokensInSet(
  codes: string,
  subjects: string[],
  merged: boolean,
  signal: AbortSignal,
): Promise<Set<string>> {
  const found = await send(CodesInSet, { subjects, valueSet: codes.slice(VALUE_SET.length), merged }, signal);
  return new Set(
    found.subjects.flatMap(({ lastnObservations }) => lastnObservations.flatMap(({ code }) => tokensOf(code))),
  );
}
