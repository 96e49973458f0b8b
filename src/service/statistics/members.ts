import type { Timed } from '../../fhir/effective-time.ts';
import { allOf, type Condition, NEVER, not, oneOf } from '../../fhir/search/condition.ts';
import type { Panel } from '../../storage/observation-index.ts';
import { findReplaced } from '../last-n/corrections.ts';
import { searchableAcross } from '../records/basis.ts';
import type { RequestContext } from '../request-context.ts';

/** Which Observations a request for statistics counts, beyond what a condition can say: corrections, and members. */
export interface Counted {
  /** Leaves out the reports that were replaced. */
  readonly standing: Condition;
  /** The panels that were asked for, without the replaced ones. */
  readonly panels: readonly Panel[];
  /** Selects the members of these panels, at any depth, that the caller may see and that were not replaced. */
  membersOf(panels: readonly Panel[]): Condition;
}

/** Takes one round trip, and one more for each level of members, however many panels there are. */
export async function findCounted(
  context: RequestContext,
  records: readonly string[],
  conditions: { readonly matching: Condition; readonly panels: Condition },
): Promise<Counted> {
  const allowed = searchableAcross(context.access, records);
  const replaced = new Map<string, readonly Timed[]>();
  const find = async (panels: Condition, matching: Condition): Promise<Panel[]> => {
    const [found, replacements] = await Promise.all([
      panels === NEVER
        ? []
        : Promise.all(records.map((subject) => context.ask('panels', { subject, condition: panels }))),
      findReplaced(
        context,
        records.map((subject) => ({ subject, condition: matching })),
      ),
    ]);
    for (const [id, later] of replacements) replaced.set(id, later);
    return found.flat().filter(({ id }) => !replaced.has(id));
  };
  const panels = await find(conditions.panels, conditions.matching);

  const nested = new Map<string, Panel>();
  // A panel that names a replaced report means what replaced it, as though the report had been updated in place.
  const reach = (some: readonly Panel[]): string[] => {
    const ids = new Set(some.flatMap(({ members }) => members));
    // Iterating a Set also visits the items that are added during the loop.
    for (const id of ids) {
      for (const next of replaced.get(id)?.map((later) => later.id) ?? nested.get(id)?.members ?? []) ids.add(next);
    }
    return [...ids];
  };
  for (const seen = new Set<string>(); ; ) {
    const fresh = reach(panels).filter((id) => !seen.has(id));
    if (fresh.length === 0) break;
    for (const id of fresh) seen.add(id);
    const named = allOf([oneOf('id', fresh), allowed]);
    for (const panel of await find(named, named)) nested.set(panel.id, panel);
  }

  return {
    standing: not(oneOf('id', [...replaced.keys()])),
    panels,
    membersOf(some) {
      const ids = reach(some).filter((id) => !replaced.has(id));
      return allOf([oneOf('id', ids), allowed]);
    },
  };
}
