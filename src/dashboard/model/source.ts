import type { FollowedSourceQuery } from '../operations.generated.ts';
import { ageText, dateText } from './dates.ts';
import { counted } from './values.ts';

type Source = NonNullable<FollowedSourceQuery['source']>;

/** Returns the reasons why the store may lack data that its source has. There are none while it keeps up. */
export function sourceWarnings({ loading, stale, syncedAt, problem, rejected }: Source, now: number): string[] {
  const isBehind = syncedAt !== null && (stale || problem !== null);
  const warnings = [
    loading && 'The first copy from the source is not complete, so results may be missing.',
    isBehind &&
      `Last copied from the source ${dateText(syncedAt)} (${ageText(syncedAt, now)}). Newer results may be missing.`,
    problem,
    rejected > 0 && `${counted(rejected, 'resource')} of the source could not be stored here.`,
  ];
  return warnings.flatMap((warning) => warning || []);
}
