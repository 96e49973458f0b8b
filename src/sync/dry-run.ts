// Estimates from a few requests how a source would be followed, and the cost. It needs no store and starts no export.
import { HOUR } from '../fhir/dates.ts';
import { DEFINITION } from './copy/coverage.ts';
import type { SourceSettings } from './settings.ts';
import { knownMembers } from './source/group.ts';
import { ROUNDING_MS, USUAL_CATEGORIES } from './source/lister.ts';
import { SourcePace, spoken } from './source/pace.ts';
import type { SourcePage } from './source/page.ts';
import { Pager, type PagingQuestion } from './source/paging.ts';
import { Source } from './source/source.ts';
import { intervalOfFullRounds, leastVerificationRest, restAfter } from './steps/costs.ts';
import { checkPatients, trySearches } from './steps/first-contact.ts';

export type Say = (topic: string, finding: string) => void;

type Feed = 'history' | '_lastUpdated' | 'everything';

interface Trial {
  readonly feed: Feed;
  /** How many requests it takes to list the whole type once, for one patient or else for everyone. */
  readonly listing: number;
  /** How many requests a round takes for the type when nothing has changed. */
  readonly searches: number;
}

const PATIENTS_TRIED = 3;

const CREDENTIALS = {
  bearer: 'the token',
  file: 'the token in its file',
  secret: "the client's secret",
  key: "the client's key",
};

/** Reports each finding as it is made. Throws if the source cannot be followed. */
export async function dryRun(settings: SourceSettings, say: Say, signal: AbortSignal): Promise<void> {
  const { group, load, credentials, headers } = settings;
  const source = await Source.connect(
    settings,
    new SourcePace(settings.requestsASecond, (note) => say('Waiting', note)),
    signal,
  );
  say('Source', `${settings.url} is a FHIR server.`);
  const listed = group ? await knownMembers(source, group) : settings.patients;
  const members = listed && [...listed];
  const byExport = load === 'export';
  const exportRest = spoken(restAfter(settings, 0, HOUR));
  const untried = source.capabilities.mentionsExport ? 'which it says it offers' : 'which it does not say it offers';
  const exporting = `By $export of ${group ? 'the Group' : 'the server'}, ${untried}. None was started.`;
  if (await source.onlyExports()) {
    say('Access', 'Not tried: the source offers no search, so only an export would show it.');
    say('Load', exporting);
    say(
      'Changes',
      `By a new export, deletes included, every ${settings.intervalIsFixed ? spoken(settings.intervalMs) : exportRest} or more.`,
    );
    return;
  }

  const isUnlisted = group !== undefined && !members;
  await checkPatients(source, settings.patients?.slice(0, PATIENTS_TRIED) ?? []);
  const [patient] = members ?? [];
  const canSearch = !isUnlisted && members?.length !== 0;
  const demandsCategory = canSearch && (await trySearches(source, patient));
  const sent = credentials
    ? CREDENTIALS[credentials.kind]
    : Object.keys(headers).length > 0
      ? 'the headers'
      : undefined;
  if (canSearch) say('Access', `It answers searches ${sent ? `with ${sent}` : 'without credentials'}.`);
  else say('Access', 'Searches were not tried, since no member of the Group is known.');

  const categories = settings.categories ?? (demandsCategory ? USUAL_CATEGORIES : [undefined]);
  const types = ['Observation', 'Patient', ...(source.capabilities.has(DEFINITION) ? [DEFINITION] : [])];
  const people = members?.length ?? 1;
  let [round, verification] = [group ? 1 : 0, 0];
  const feeds: Feed[] = [];
  for (const type of types) {
    const isResult = type === 'Observation';
    const query = isResult ? { patient, category: demandsCategory ? 'laboratory' : categories[0] } : {};
    const byId = type === 'Patient' && (isUnlisted || members !== undefined);
    const trial = await tryType(
      source,
      { type, query },
      isResult ? categories.length : 1,
      !byId && (canSearch || !isResult),
    );
    const times = type === DEFINITION ? 1 : people;
    round += trial.feed === 'history' ? 1 : times * (trial.feed === 'everything' ? trial.listing : trial.searches);
    verification += times * trial.listing;
    feeds.push(trial.feed);
  }

  const whom = members ? `${members.length} ${members.length === 1 ? 'patient' : 'patients'}` : 'everyone';
  say('Load', byExport ? exporting : `By search, of ${whom}, in ${verification} or more requests.`);
  if (demandsCategory)
    say(
      'Categories',
      `It demands one, so ${categories.length} are asked for. LASTN_SOURCE_CATEGORIES names fewer or others.`,
    );
  if (isUnlisted)
    say('Members', `The Group does not list them, so they come from an export, every ${exportRest} or more.`);

  const [feed] = feeds;
  const msFor = (requests: number): number => (1000 * requests) / settings.requestsASecond;
  const interval = Math.max(
    feed === 'everything' ? intervalOfFullRounds(settings, round) : settings.intervalMs,
    msFor(round),
  );
  const showsDeletes = feeds[0] === 'history' && feeds[1] === 'history';
  const rest = restAfter(
    settings,
    msFor(verification),
    leastVerificationRest(showsDeletes, feed === 'everything' ? interval : 0),
  );
  const how = { history: 'By _history', _lastUpdated: 'By _lastUpdated', everything: 'By reading everything again' };
  say('Changes', `${how[feed as Feed]}, every ${spoken(interval)}.`);
  say(
    'Deletes',
    showsDeletes ? `By _history, every ${spoken(interval)}.` : `By a verification, every ${spoken(rest)} or more.`,
  );
  const hourly = Math.round((round * HOUR) / interval + (verification * HOUR) / rest).toLocaleString('en');
  say(
    'Cost',
    `About ${hourly} requests an hour while nothing changes${isUnlisted ? ', for one member' : ''}, and at most ${settings.requestsASecond} a second.`,
  );
}

async function tryType(
  source: Source,
  question: PagingQuestion,
  searches: number,
  isSearched: boolean,
): Promise<Trial> {
  const { capabilities, settings } = source;
  const pager = new Pager(source);
  const ask = (more: Partial<PagingQuestion>, _total?: string): Promise<SourcePage | undefined> =>
    pager.peek({ ...question, ...more }, { _count: '1', _total });
  const sample = isSearched ? ((await ask({}, 'accurate')) ?? (await ask({}))) : undefined;
  const time = sample?.sightings[0]?.stamp.time;
  // A way to ask for changes works if it is answered, and shows the one resource that is known to be there.
  const works = async (history: boolean): Promise<boolean> => {
    const page = await ask({ history, since: time === undefined ? Date.now() : time - ROUNDING_MS });
    return page !== undefined && (time === undefined || page.sightings.length > 0);
  };
  const hasHistory = capabilities.hasHistory(question.type) && (await works(true));
  const hasTime = !hasHistory && capabilities.hasLastUpdated(question.type) && (!isSearched || (await works(false)));
  const total = sample?.total ?? 1;
  const listing = searches - 1 + Math.ceil(total / settings.pageSize);
  return { feed: hasHistory ? 'history' : hasTime ? '_lastUpdated' : 'everything', listing, searches };
}
