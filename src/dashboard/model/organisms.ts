// "Ciprofloxacin: susceptible" means nothing without its organism, and last N groups all organisms under the drug.
import type { HistoryQuery, PastFragment } from '../operations.generated.ts';
import { severityOf, withoutRepeats, worstOf } from './readings.ts';
import type { Test } from './tests.ts';

type Histories = HistoryQuery['lastnObservations'];

export function testsSusceptibility({ group: { code, current } }: Test): boolean {
  const names = [code.text, ...code.coding.map(({ display }) => display)].join();
  const says = /^((non-)?susceptible|resistant|sensitive)\b/i;
  const flag = current?.flag?.text ?? '';
  return (
    /\[Susceptibility\]|\bMIC\b/.test(names) ||
    says.test(current?.valueText ?? '') ||
    says.test(flag) ||
    flag === 'Intermediate'
  );
}

/** Splits a test into one for each organism. Organisms are found in `known`, by `derivedFrom` or `hasMember`. */
export function byOrganism(test: Test, results: readonly PastFragment[], known: Histories): Test[] {
  const organismOf = organismFinder(known);
  const organisms = [...new Set(results.map(organismOf))];
  if (organisms.length < 2) return [{ ...test, qualifier: organisms[0] ?? '' }];
  return organisms.map((organism) => {
    const share = results.filter((result) => organismOf(result) === organism);
    const measured = share.filter(({ valueText, flag, status }) => (valueText || flag) && status !== 'cancelled');
    const current = withoutRepeats(measured.filter(({ time }) => time === measured[0]?.time));
    const severity = worstOf(current.map(({ flag }) => severityOf(flag)));
    const passedOver = share[0] === measured[0] ? undefined : share[0];
    return { ...test, key: `${test.key} ${organism}`, qualifier: organism, share, current, passedOver, severity };
  });
}

function organismFinder(known: Histories): (result: PastFragment) => string {
  const all = known.flatMap(({ display, observations }) => observations.map((result) => ({ ...result, display })));
  const byId = new Map(all.map((result) => [result.id, result]));
  const panelOf = new Map(all.flatMap((panel) => panel.members.map(({ id }) => [id, panel])));
  const parentOf = ({ id, derivedFrom }: PastFragment): (typeof all)[number] | undefined =>
    derivedFrom
      .map(({ reference }) => byId.get(/(?:^|\/)Observation\/([^/]+)/.exec(reference ?? '')?.[1] ?? ''))
      .find(Boolean) ?? panelOf.get(id);

  return (result) => {
    const ancestors = new Set([parentOf(result)]);
    for (const ancestor of ancestors) if (ancestor) ancestors.add(parentOf(ancestor));
    // The organism is usually the isolate's value. A drug panel with no value may lie between isolate and result.
    const [parent] = ancestors;
    return (
      [...ancestors].map((ancestor) => ancestor?.valueText).find((text) => text && /^\p{L}/u.test(text)) ??
      result.derivedFrom.find(({ display }) => display)?.display ??
      parent?.display ??
      'Organism not named'
    );
  };
}
