// Sources with random mixtures of awkward traits, which change while they are read. Each sync must either hold all
// that stood still meanwhile, or say that the copy may be incomplete. TEST_SYNC_SEEDS=500 tries more, and
// TEST_SYNC_SEED=7 repeats one.
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/demo/random.ts';
import { BACKEND } from '../support/backends.ts';
import { copyOf, group, HOUR, linked, observation, ofPatients, patient, sourceWith } from './following.ts';
import { outcome } from './stand-in.ts';

const { TEST_SYNC_SEED, TEST_SYNC_SEEDS = BACKEND === 'cluster' ? 4 : 12 } = process.env;
const SEEDS = TEST_SYNC_SEED ? [Number(TEST_SYNC_SEED)] : Array.from({ length: Number(TEST_SYNC_SEEDS) }, (_, i) => i);

test.for(SEEDS)('there is an equal copy or a clear failure, with seed %i', async (seed) => {
  const random = seededRandom(Math.imul(seed + 1, 0x85ebca6b));
  const chance = (share: number) => random() < share;
  const pick = <const T>(...choices: T[]) => choices[Math.floor(random() * choices.length)]!;

  const scope = pick('everyone', 'everyone', 'patients', 'group');
  const cuts = pick(undefined, undefined, 'counted', 'always');
  const [lastUpdated, total] = [chance(0.7), pick('all', 'page', 'none')];
  const ignores = pick([], [], ['_sort'], ['_sort', '_lastUpdated']) as string[];
  const [meta, tied] = [pick('counter', 'counter', 'opaque', 'time', 'none'), pick(1, 3, 1000)];
  const history = chance(0.5);
  // A limit that leaves no trace, whatever is asked, can be suspected only where it is a round number.
  const limitShows = total === 'all' || (lastUpdated && ignores.length < 2 && meta !== 'none' && tied < 4);
  const source = await sourceWith(
    {
      ...{ cuts, lastUpdated, total, ignores, meta, tied, history },
      maxPage: cuts === 'always' && !limitShows ? 50 : pick(5, 8),
      mostResults: !cuts && lastUpdated && ignores.length === 0 && meta !== 'none' && chance(0.4) ? 50 : undefined,
      paging: pick('fixed', 'offset', 'offset'),
      shuffles: chance(0.5),
      stubs: chance(0.5),
      merged: pick(undefined, 'hidden'),
      groups: pick(undefined, 'criteria', 'urn', 'unreadable'),
      demands: scope === 'everyone' ? 'nothing' : 'patient',
    },
    pick(6, 19),
  );
  if (chance(0.3)) source.traits.linkBase = source.url.replace(/:\d+/, '$&$&');
  source.put(group('a', 'b'));
  const isMerged = chance(0.4);
  if (isMerged) source.put(linked('a', 'replaced-by', 'c'));
  source.pass(HOUR);
  const followed = scope === 'everyone' || isMerged ? () => true : ofPatients('a', 'b');
  const copy = await copyOf(source, {
    ...{ everyone: {}, group: { GROUP: 'ward' }, patients: { PATIENTS: 'a,b' } }[scope],
    LOAD: scope === 'group' || (scope === 'everyone' && chance(0.2)) ? 'export' : 'search',
  });

  if (TEST_SYNC_SEED) console.log(scope, source.traits);
  let serial = 100;
  const touched = new Set<string>();
  function write() {
    const [person, number] = [pick('a', 'b', 'c'), Math.floor(random() * 25)];
    const reference = pick(`Observation/${person}${number}`, `Observation/${person}${number % 5}`);
    touched.add(reference);
    // Two versions with one time and no number have no order.
    if (source.ageOf(reference) < Infinity && meta !== 'counter') source.pass(1001);
    if (chance(0.4)) source.delete(reference);
    else source.put(observation(reference.split('/')[1]!, person, serial++));
  }

  /** False after a clear failure. */
  async function sync(verify: boolean) {
    touched.clear();
    const { syncedAt } = (await copy.status()) ?? {};
    try {
      await copy.sync({ verify });
    } catch (error) {
      expect((error as Error).message).toMatch(/copy may be incomplete/);
      expect((await copy.status())?.problem).toMatch(/copy may be incomplete/);
      if (!syncedAt && !verify) expect(await copy.status()).toMatchObject({ stale: true });
      return false;
    }
    const stoodStill = source.contents((each) => followed(each) && !touched.has(`${each.resourceType}/${each.id}`));
    expect(await copy.contents()).toMatchObject(stoodStill);
    return true;
  }

  source.intercept = ({ query }) => {
    if (chance(query.has('offset') ? 0.15 : 0.02)) write();
    return chance(0.03) ? { ...outcome(429), headers: { ratelimit: '"requests";r=0;t=0' } } : undefined;
  };
  await sync(false);
  for (let writes = pick(3, 25); writes > 0; writes--) write();
  source.put(patient('b', 'Renamed'));
  await sync(false);

  source.intercept = undefined;
  source.pass(HOUR);
  if (await sync(true)) expect(await copy.contents()).toEqual(source.contents(followed));
  // A source at rest may be given up on only if no way of asking lists all of it.
  else expect(cuts === 'always' || source.traits.mostResults || source.traits.shuffles).toBeTruthy();
});
