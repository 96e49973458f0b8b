// Asks for one subject's tests, and keeps them up to date.
import { type Choice, isChosen, variablesOf } from '../model/choice.ts';
import { tokensOf } from '../model/codes.ts';
import { MINUTE } from '../model/dates.ts';
import { byOrganism, testsSusceptibility } from '../model/organisms.ts';
import { arranged, type Group, type Test, testOf } from '../model/tests.ts';
import {
  History,
  type HistoryQueryVariables,
  type PastFragment,
  ResultChanges,
  Results,
  type ResultsQueryVariables,
} from '../operations.generated.ts';
import { send } from './api.ts';
import { ApiError } from './errors.ts';
import { follow, mergedIfPossible } from './follow.ts';

/** What a page of results selects. */
export type Scope = Required<HistoryQueryVariables>;

/** How many results of each code to look through for organisms. */
const SEARCH_DEPTH = 20;

interface Viewer {
  show(tests: readonly Test[], scope: Scope, warnings: readonly string[]): void;
  report(problem: string | undefined): void;
}

export function resultVariables(choice: Choice, merged: boolean): Required<ResultsQueryVariables> {
  const withHistory = choice.view === 'flowsheet';
  return { ...variablesOf(choice, Date.now()), merged, withHistory, withCharts: !withHistory };
}

export function followTests(choice: Choice, { show, report }: Viewer, signal: AbortSignal): Promise<void> {
  const groups = new Map<string, Group>();
  return mergedIfPossible((merged) =>
    follow(
      {
        query: Results,
        subscription: ResultChanges,
        variables: () => resultVariables(choice, merged),
        renewMs: choice.period ? MINUTE : undefined,
        report,
        async show(data, warnings) {
          const changes =
            'lastnChanges' in data ? data.lastnChanges : { whole: true, groups: data.lastnObservations, removed: [] };
          if (changes.whole) groups.clear();
          for (const key of changes.removed) groups.delete(key);
          for (const group of changes.groups) groups.set(group.key, group);
          const scope = { ...variablesOf(choice, Date.now()), merged };
          const chosen = [...groups.values()].filter(({ code }) => isChosen(code, choice));
          const tests = await withOrganisms(chosen.map(testOf), scope, signal);
          signal.throwIfAborted();
          show(
            arranged(tests),
            scope,
            warnings.map(({ message }) => message),
          );
        },
      },
      signal,
    ),
  );
}

/** Splits susceptibility tests by organism. Most records have none, and need no further request. */
async function withOrganisms(tests: Test[], scope: Scope, signal: AbortSignal): Promise<Test[]> {
  if (!tests.some(testsSusceptibility)) return tests;
  const max = Math.max(scope.max, SEARCH_DEPTH);
  const [own, wider] = await Promise.all([
    send(History, { ...scope, max }, signal),
    scope.category || scope.code || scope.date
      ? send(History, { ...scope, max, category: null, code: null, date: null }, signal)
      : undefined,
  ]);
  return tests.flatMap((test) => {
    const results =
      testsSusceptibility(test) && own.lastnObservations.find(({ key }) => key === test.key)?.observations;
    return results ? byOrganism(test, results, (wider ?? own).lastnObservations) : test;
  });
}

/** Narrows the page's scope to one test's code, unless the scope has codes already or the code is only a text. */
export function scopeOfTest({ group }: Test, scope: Scope): Scope {
  const tokens = tokensOf(group.code);
  return { ...scope, code: scope.code ?? (tokens.length > 0 ? tokens : null) };
}

/** Finds the test's group in the answer to a query that used `scopeOfTest`. */
export function groupOfTest<Each extends { key: string }>({ group }: Test, groups: readonly Each[]): Each {
  const found = groups.find(({ key }) => key === group.key);
  if (!found) throw new ApiError('These results have changed. Open the card again.');
  return found;
}

export async function loadHistory(test: Test, scope: Scope, signal: AbortSignal): Promise<PastFragment[]> {
  return groupOfTest(test, (await send(History, scopeOfTest(test, scope), signal)).lastnObservations).observations;
}
