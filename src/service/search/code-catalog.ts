import { type Code, type Concept, codeOfLabel } from '../../fhir/codes.ts';
import { memoize } from '../../fhir/collections.ts';
import { ALWAYS, allOf, type Condition, hasToken, leavesOf, matchesWith } from '../../fhir/search/condition.ts';
import { parseCriteria } from '../../fhir/search/criteria.ts';
import { compareText, hasWordStart, words } from '../../fhir/text.ts';
import { parseCatalogKey } from '../../storage/catalog-entry.ts';
import { identityOf, nameOf } from '../last-n/grouping.ts';
import { fallbackName } from '../last-n/naming.ts';
import { readOnBasis, searchableAcross } from '../records/basis.ts';
import type { RequestContext } from '../request-context.ts';
import { checkCount } from '../settings.ts';
import { type Page, readCursor, writeCursor } from './cursor.ts';

export interface CatalogQuery {
  readonly subject?: string;
  readonly merged?: boolean;
  /** Tokens, ORed. */
  readonly category?: readonly string[];
  /** Each word of this text must start a word of the code's text, displays or codes. */
  readonly search?: string;
  readonly first: number;
  readonly after?: string;
}

export interface CatalogCode {
  readonly code: Concept;
  readonly display: string;
}

export interface CodeCatalog extends Page<CatalogCode> {
  readonly total: number;
}

interface Candidate extends CatalogCode {
  readonly label: string;
  readonly named: boolean;
  readonly identity: string;
  readonly order: string;
}

const wordsOf: (text: string) => string = memoize(words);

/** Lists each distinct code once, in order of name. `subject` must already be in canonical form. */
export async function listCodes(context: RequestContext, query: CatalogQuery): Promise<CodeCatalog> {
  const first = checkCount('first', query.first, context.settings.limits, 0);
  const after = query.after === undefined ? undefined : readCursor(query.after, ['string', 'string']);
  const sought = words(query.search ?? '').split(' ');

  const candidates = new Map<string, Candidate>();
  const matching = new Set<string>();
  for (const found of await findLabels(context, query)) {
    const label = codeOfLabel(found).plainLabel;
    const code = codeOfLabel(label);
    const candidate = candidateOf(label, code, context.settings.umbrellaCodings);
    if (!query.search?.trim() || (sought[0] && mentions(code, sought))) matching.add(candidate.identity);
    const rival = candidates.get(candidate.identity);
    // Any stable choice among a code's spellings will do, as long as one with a name is preferred.
    const better = !rival || (candidate.named === rival.named ? label < rival.label : candidate.named);
    if (better) candidates.set(candidate.identity, candidate);
  }

  const all = [...candidates.values()].filter(({ identity }) => matching.has(identity)).sort(byName);
  const rest = after ? all.filter((each) => byName(each, { order: after[0], identity: after[1] }) > 0) : all;
  const nodes = rest.slice(0, first);
  const last = nodes.at(-1);
  return {
    nodes,
    total: all.length,
    next: last && rest.length > first ? writeCursor([last.order, last.identity]) : undefined,
  };
}

async function findLabels(context: RequestContext, { subject, merged, category }: CatalogQuery): Promise<string[]> {
  const filter = category?.length ? parseCriteria([{ name: 'category', values: category }], context) : ALWAYS;
  if (subject !== undefined) {
    const [labels] = await readOnBasis(context, subject, { merged, readsAlong: false }, async ({ records }) => {
      const condition = allOf([filter, searchableAcross(context.access, records)]);
      return context.index.labels({ subjects: records, condition }, context.deadline);
    });
    return labels;
  }
  const condition = allOf([filter, context.access.searchable(undefined)]);
  const isOfCategory = (leaf: Condition): boolean => leaf.kind === 'token' && leaf.field === 'category';
  if (!leavesOf(condition).every(isOfCategory))
    return context.index.labels({ subjects: undefined, condition }, context.deadline);
  const entries = (await context.index.catalog(context.deadline)).map(parseCatalogKey);
  return entries
    .filter(({ categories }) => matchesWith(condition, (leaf) => leaf.kind === 'token' && hasToken(categories, leaf)))
    .map(({ label }) => label);
}

function candidateOf(label: string, code: Code, umbrellas: readonly string[]): Candidate {
  const name = nameOf(code, umbrellas);
  const display = name ?? fallbackName(code, umbrellas);
  return {
    code: code.concept,
    display,
    label,
    named: !!name,
    identity: identityOf(code, umbrellas),
    order: wordsOf(display),
  };
}

function mentions({ concept }: Code, sought: readonly string[]): boolean {
  const text = wordsOf([concept.text, ...concept.coding.flatMap(({ code, display }) => [code, display])].join(' '));
  return sought.every((word) => hasWordStart(text, word));
}

function byName(a: Pick<Candidate, 'order' | 'identity'>, b: Pick<Candidate, 'order' | 'identity'>): number {
  return compareText(a.order, b.order) || compareText(a.identity, b.identity);
}
