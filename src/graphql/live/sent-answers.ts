import { hash } from 'node:crypto';
import { type ExecutionResult, GraphQLError } from 'graphql';
import { warningsOf, withWarnings } from '../warnings.ts';

/** Remembers a digest of what a subscriber was last sent, so that only news is sent. */
export class SentAnswers {
  /** Of the last event, where that was a whole answer or a failure. */
  private whole: string | undefined;
  private bySubject: Map<string, string> | undefined;

  /** The result, unless it is what was sent last. */
  ifChanged(result: ExecutionResult): ExecutionResult | undefined {
    const before = this.whole;
    this.whole = digestOf(result);
    // After a failure the client is sent every subject again.
    this.bySubject = undefined;
    return this.whole === before ? undefined : result;
  }

  /** Of a result whose one field lists these subjects, those that changed. The first result is passed whole. */
  changedSubjects(result: ExecutionResult, subjects: readonly string[]): ExecutionResult | undefined {
    const [field, items] = Object.entries(result.data ?? {})[0] ?? [];
    if (field === undefined || !Array.isArray(items)) return this.ifChanged(result);
    const errorsOf = (i: number): GraphQLError[] => result.errors?.filter(({ path }) => path?.[1] === i) ?? [];
    const warnings = warningsOf(result);
    const digests = items.map((item, i) => {
      const own = warnings
        .filter(({ subject }) => subject === undefined || subject === subjects[i])
        .map(({ message }) => message);
      return digestOf([item, errorsOf(i).map((error) => atIndex(error, 0)), own.sort()]);
    });
    const isFirst = this.bySubject === undefined;
    const known = this.bySubject ?? new Map<string, string>();
    const changed = subjects.flatMap((subject, i) => (known.get(subject) === digests[i] ? [] : i));
    for (const i of changed) known.set(subjects[i] ?? '', digests[i] ?? '');
    this.bySubject = known;
    this.whole = undefined;
    if (isFirst) return result;
    if (changed.length === 0) return undefined;
    const errors = changed.flatMap((i, index) => errorsOf(i).map((error) => atIndex(error, index)));
    return withWarnings(
      { ...(errors.length > 0 && { errors }), data: { [field]: changed.map((i) => items[i]) } },
      warnings.filter(({ subject }) => subject === undefined || changed.some((i) => subjects[i] === subject)),
    );
  }
}

function digestOf(value: unknown): string {
  return hash('sha256', JSON.stringify(value), 'base64');
}

/** The same error, for an item that has moved within the root field's list. */
function atIndex({ message, nodes, path, extensions }: GraphQLError, index: number): GraphQLError {
  return new GraphQLError(message, { nodes, path: path?.with(1, index), extensions });
}
