// Goes through a population in pages, and says of each subject what the index alone has proved.
import { ALWAYS, type Condition, NEVER } from '../../fhir/search/condition.ts';
import { chunksOf } from '../../storage/batches.ts';
import type { Screened } from '../../storage/observation-index.ts';
import type { RequestContext } from '../request-context.ts';
import type { Question } from './criteria.ts';
import { MARGIN, narrowingOf } from './narrowing.ts';
import { patientsAfter } from './population.ts';

/**
 * What a subject's Observations mean for one criterion.
 * - `none`: there is none that the criterion could count.
 * - `clear`: there are some, and the criterion surely fails.
 * - `open`: the results must be read.
 */
export type Outlook = 'none' | 'clear' | 'open';

export interface Prospect {
  readonly subject: string;
  /** One outlook for each criterion. */
  readonly outlooks: readonly Outlook[];
}

const SUBJECTS_PER_PAGE = 4000;
/** The store gives whole resources, so these pages are shorter. */
const PATIENTS_PER_PAGE = 250;

/** Subjects whose outlooks are all `none` come only with `everyone`. Without `subjects`, it covers the whole store. */
export async function* prospectsOf(
  context: RequestContext,
  questions: readonly Question[],
  subjects: readonly string[] | undefined,
  everyone: boolean,
): AsyncIterable<Prospect[]> {
  const narrowings = await Promise.all(questions.map((question) => narrowingOf(context, question)));
  for (const some of subjects ? chunksOf(subjects, SUBJECTS_PER_PAGE) : [undefined]) {
    const screen = (condition: Condition, clear = NEVER): Feed =>
      new Feed(SUBJECTS_PER_PAGE, async (after, limit) => {
        if (condition === NEVER) return [];
        const request = { subjects: some, condition, clear, margin: MARGIN, after, limit };
        return context.batch(({ index, deadline }) => index.screen(request, deadline));
      });
    const feeds = narrowings.flatMap(({ counted, clear, exceptions }) => [screen(counted, clear), screen(exceptions)]);
    if (everyone) feeds.push(...(some ? [listed(some)] : [screen(ALWAYS), ...storedPatients(context)]));
    for await (const page of inStep(feeds)) {
      yield [...page].map(([subject, found]) => ({
        subject,
        outlooks: questions.map((_, i) => outlookOf(found[2 * i], found[2 * i + 1] !== undefined)),
      }));
    }
  }
}

function outlookOf(counted: Screened | undefined, isException: boolean): Outlook {
  if (!counted) return 'none';
  return counted.clear && !isException ? 'clear' : 'open';
}

const present = (subject: string): Screened => ({ subject, clear: false });

function listed(subjects: readonly string[]): Feed {
  return new Feed(Infinity, async () => subjects.toSorted(compareBytes).map(present));
}

function storedPatients(context: RequestContext): Feed[] {
  if (!context.access.reachesEverySubject('Patient', 'search')) {
    context.warn('The token may not search Patients, so those who have no result of any kind are not listed.');
    return [];
  }
  const read = async (after: string | undefined, limit: number): Promise<Screened[]> =>
    (await patientsAfter(context, after, limit)).map(present);
  return [new Feed(PATIENTS_PER_PAGE, read)];
}

/** A sorted list of subjects, of which one page is held at a time. */
class Feed {
  private page: Screened[] = [];
  private after: string | undefined;
  private ended = false;

  constructor(
    private readonly size: number,
    private readonly read: (after: string | undefined, limit: number) => Promise<Screened[]>,
  ) {}

  /** Returns the last subject that has been read, or undefined once all have been. */
  async fill(): Promise<string | undefined> {
    if (!this.ended && this.page.length === 0) {
      this.page = await this.read(this.after, this.size);
      this.after = this.page.at(-1)?.subject;
      this.ended = this.page.length < this.size;
    }
    return this.ended ? undefined : this.after;
  }

  /** Removes and returns the subjects up to `last`, or the whole page if `last` is undefined. */
  takeUpTo(last: string | undefined): Screened[] {
    const beyond = last === undefined ? -1 : this.page.findIndex(({ subject }) => compareBytes(subject, last) > 0);
    return this.page.splice(0, beyond < 0 ? this.page.length : beyond);
  }
}

/** Merges the feeds, and yields each subject once with what each feed says about it. */
async function* inStep(feeds: readonly Feed[]): AsyncIterable<Map<string, (Screened | undefined)[]>> {
  for (;;) {
    const reached: string[] = [];
    // One at a time, so that a worklist leaves the embedded store's other threads to other requests.
    for (const feed of feeds) reached.push(...[(await feed.fill()) ?? []].flat());
    const [last] = reached.sort(compareBytes);
    const page = new Map<string, (Screened | undefined)[]>();
    for (const [i, feed] of feeds.entries()) {
      for (const screened of feed.takeUpTo(last)) {
        const found = page.get(screened.subject) ?? [];
        found[i] = screened;
        page.set(screened.subject, found);
      }
    }
    yield page;
    if (last === undefined) return;
  }
}

/** Compares as both engines sort. JavaScript's own order differs for characters beyond U+FFFF. */
function compareBytes(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}
