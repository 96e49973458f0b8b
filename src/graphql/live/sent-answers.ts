import type { ExecutionResult, GraphQLError } from 'graphql';
import { fingerprintOf } from '../../service/live/changed-groups.ts';
import { warningsOf, withWarnings } from '../answer.ts';
import { atIndex } from '../errors.ts';
import { SentGroups } from './sent-groups.ts';

/** Remembers a digest of what a subscriber was last sent, so that only changes are sent. */
export class SentAnswers {
  readonly groups = new SentGroups();
  /** The digest of the last event, if that was a whole answer or a failure. */
  private whole: string | undefined;
  private bySubject: Map<string, string> | undefined;

  /** Returns the result, or undefined if it equals the one that was sent last. */
  ifChanged(result: ExecutionResult): ExecutionResult | undefined {
    const before = this.whole;
    this.whole = fingerprintOf(result);
    // After a failure the client is sent every subject, or every group, again.
    this.bySubject = undefined;
    this.groups.forget();
    return this.whole === before ? undefined : result;
  }

  /** Keeps only the changed groups in a result of `lastnChanges`. Returns undefined if nothing changed. */
  changedGroups(result: ExecutionResult): ExecutionResult | undefined {
    this.whole = undefined;
    return this.groups.news(result);
  }

  /** Keeps only the changed subjects in a result whose one field lists `subjects`. The first result is kept whole. */
  changedSubjects(result: ExecutionResult, subjects: readonly string[]): ExecutionResult | undefined {
    const [field, items] = Object.entries(result.data ?? {})[0] ?? [];
    if (field === undefined || !Array.isArray(items)) return this.ifChanged(result);
    const errorsOf = (i: number): GraphQLError[] => result.errors?.filter(({ path }) => path?.[1] === i) ?? [];
    const warnings = warningsOf(result);
    const digests = items.map((item, i) => {
      const own = warnings
        .filter(({ subject }) => subject === undefined || subject === subjects[i])
        .map(({ message }) => message);
      return fingerprintOf([item, errorsOf(i).map((error) => atIndex(error, 1, 0)), own.sort()]);
    });
    const isFirst = this.bySubject === undefined;
    const known = this.bySubject ?? new Map<string, string>();
    const changed = subjects.flatMap((subject, i) => (known.get(subject) === digests[i] ? [] : i));
    for (const i of changed) known.set(subjects[i] ?? '', digests[i] ?? '');
    this.bySubject = known;
    this.whole = undefined;
    if (isFirst) return result;
    if (changed.length === 0) return undefined;
    const errors = changed.flatMap((i, index) => errorsOf(i).map((error) => atIndex(error, 1, index)));
    return withWarnings(
      { ...(errors.length > 0 && { errors }), data: { [field]: changed.map((i) => items[i]) } },
      warnings.filter(({ subject }) => subject === undefined || changed.some((i) => subjects[i] === subject)),
    );
  }
}
