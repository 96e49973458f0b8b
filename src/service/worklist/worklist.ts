// The people whose latest results meet some criteria. The index says whom to look at, and they are judged in batches.
import { LastnError } from '../../fhir/errors.ts';
import { ALWAYS } from '../../fhir/search/condition.ts';
import type { RequestContext } from '../request-context.ts';
import { checkCount } from '../settings.ts';
import { type Question, questionsOf, type WorklistCriterion } from './criteria.ts';
import { entryOf, type Ranked, type Worklist, WorklistPage } from './page.ts';
import { type Cohort, isDeceased, type Member, type PopulationQuery, populationOf } from './population.ts';
import { type Outlook, prospectsOf } from './prospects.ts';
import { allHold, anyHolds, FAILS, type Verdict, verdictOn } from './verdict.ts';

export interface WorklistQuery extends PopulationQuery {
  readonly where: readonly WorklistCriterion[];
  readonly match: 'ANY' | 'ALL';
  readonly first: number;
  readonly after?: string;
}

/** Someone who may be on the list. */
interface Candidate extends Member {
  readonly outlooks: readonly Outlook[];
}

const OUT_OF_REACH: Verdict = {
  truth: 'The missing result may be in a merged record that the token does not reach.',
  results: [],
};

/** How many people are judged together. Without a code, each person may have a hundred tests. */
const BATCH = { byCode: 100, ofAllTests: 25 };

export async function worklist(context: RequestContext, query: WorklistQuery): Promise<Worklist> {
  checkCount('first', query.first, context.settings.limits, 0);
  context.access.require('Observation', 'search');
  const questions = await questionsOf(context, query.where);
  const population = await populationOf(context, query);
  const page = new WorklistPage(context, query, [query.where, query.match, query.references, query.group]);
  const inquiry = new Inquiry(questions, query.match, population);

  const size = questions.every(({ byCode }) => byCode) ? BATCH.byCode : BATCH.ofAllTests;
  const waiting: Candidate[] = [];
  const judgeWaiting = async (): Promise<void> => {
    const some = waiting.splice(0, size);
    const entries = await context.batch((part) => Promise.all(some.map((each) => inquiry.judge(part, each))));
    for (const entry of entries) if (entry) page.add(entry);
  };
  for await (const candidates of inquiry.candidates(context)) {
    waiting.push(...candidates);
    while (waiting.length >= size) await judgeWaiting();
  }
  while (waiting.length > 0) await judgeWaiting();
  return page.finish();
}

class Inquiry {
  constructor(
    private readonly questions: readonly Question[],
    private readonly match: WorklistQuery['match'],
    private readonly population: Cohort,
  ) {}

  async *candidates(context: RequestContext): AsyncIterable<Candidate[]> {
    const { questions } = this;
    const { persons, subjects } = this.population;
    this.checkAccess(context, subjects);
    const nothing = questions.map((): Outlook => 'none');
    // One record may not hold the person's newest result, so merged people wait until all their records are seen.
    const merged = new Map<string, Candidate>();
    for await (const prospects of prospectsOf(context, questions, subjects, this.mayHold(nothing))) {
      const candidates: Candidate[] = [];
      for (const { subject, outlooks } of prospects) {
        const person = persons.get(subject);
        if (person && !person.fault) {
          const survivor = person.records[0] ?? subject;
          const before = merged.get(survivor)?.outlooks ?? nothing;
          merged.set(survivor, {
            ...person,
            outlooks: before.map((was, i) => (outlooks[i] === 'none' ? was : 'open')),
          });
        } else if (person || this.mayHold(outlooks)) {
          candidates.push({ records: [subject], fault: person?.fault, outlooks });
        }
      }
      yield candidates;
    }
    for (const candidate of merged.values()) if (this.mayHold(candidate.outlooks)) yield [candidate];
  }

  /** Undefined for someone who is not on the list. */
  async judge(context: RequestContext, candidate: Candidate): Promise<Ranked | undefined> {
    const { records, fault, incomplete, outlooks } = candidate;
    const [subject = ''] = records;
    const verdicts = await Promise.all(
      this.questions.map(async (question, i): Promise<Verdict> => {
        const known = outlooks[i] === 'none' && question.missing ? { truth: true, results: [] } : FAILS;
        const verdict = outlooks[i] === 'open' ? await verdictOn(context, records, question) : known;
        return incomplete && question.missing && verdict.truth === true ? OUT_OF_REACH : verdict;
      }),
    );
    // Records with broken links are judged one by one, and each may hold only a part of what `ALL` asks for.
    const { truth, results } = this.match === 'ANY' || fault ? anyHolds(verdicts) : allHold(verdicts);
    if (truth === false || (!this.population.named && (await isDeceased(context, subject)))) return undefined;
    return entryOf(context, subject, fault ?? (truth === true ? undefined : truth), results);
  }

  private mayHold(outlooks: readonly Outlook[]): boolean {
    const may = ({ missing }: Question, i: number): boolean =>
      outlooks[i] === 'open' || (outlooks[i] === 'none' && missing);
    return this.match === 'ANY' ? this.questions.some(may) : this.questions.every(may);
  }

  private checkAccess({ access }: RequestContext, subjects: readonly string[] | undefined): void {
    const seesAll = (subjects ?? [undefined]).map((subject) => access.searchable(subject) === ALWAYS).every(Boolean);
    const position = this.questions.findIndex(({ missing }) => missing);
    if (position < 0 || seesAll) return;
    const cause = 'The token sees only some Observations, and those that it cannot see would pass for missing.';
    throw new LastnError('forbidden', `where[${position}]: \`missing\` is refused. ${cause}`);
  }
}
