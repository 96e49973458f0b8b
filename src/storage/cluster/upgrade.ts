// Upgrades a cluster from any older format. Every step may be repeated, or be taken by several processes at once. No
// process opens the store before the last step, so only older processes write meanwhile, until they are shut out.
import { setTimeout } from 'node:timers/promises';
import type { Filter, UpdateFilter } from 'mongodb';
import type { Warn } from '../backend.ts';
import type { Elasticsearch } from '../elasticsearch/elasticsearch.ts';
import { deleteIndex, indicesNamed } from '../elasticsearch/writing/indices.ts';
import { FORMAT_VERSION } from '../format.ts';
import type { Mongodb } from '../mongodb/mongodb.ts';
import { type StateDocument, THE_STORE } from '../mongodb/state-document.ts';
import { convertDocuments, convertKeyValues, endOlderQueries } from '../mongodb/writing/older-formats.ts';
import { createEmptyIndex, deleteUnusedIndices, fillIndex, switchQueriesTo } from './index-build.ts';
import { indexNameStart, readStateDocument, type Servers } from './index-state.ts';

const REPORT_EVERY_MS = 5000;
/** An upgrade without progress for this long has most likely stopped, and is taken over. At worst, two run at once. */
const TAKE_OVER_AFTER_MS = 3000;
const LOOK_EVERY_MS = 200;

const ONE_STEP = { 'upgrading.steps': 1 };

/** Reports the upgrade's progress, at most once in `REPORT_EVERY_MS`. */
type Report = (progress: string) => void;

/** Resolves once the store is wholly of the current format. */
export async function upgradeCluster(servers: Servers, warn: Warn): Promise<void> {
  const { mongodb } = servers;
  const title = `Upgrading the MongoDB database ${mongodb.state.dbName} to format ${FORMAT_VERSION}`;
  warn(`${title}. It is safe to stop, and goes on at the next start.`);
  let reported = performance.now();
  const report: Report = (progress) => {
    if (performance.now() - reported < REPORT_EVERY_MS) return;
    reported = performance.now();
    warn(`${title}: ${progress}.`);
  };

  // From here on no older process starts, and its reindex or its own upgrade gives up.
  const begin = {
    $set: { format: FORMAT_VERSION, upgrading: { steps: 0 }, index: {} },
    $unset: { building: '' as const, upgrade: '' as const },
  };
  const isFirst = await advance(mongodb, begin, { upgrading: { $exists: false } });
  if (isFirst || !(await isFinishedByAnother(mongodb, report))) {
    const { storeId } = await readStateDocument(mongodb);
    await endOlderQueries(mongodb);
    await deleteOlderIndices(servers.elasticsearch, storeId);
    const total = await mongodb.run(() => mongodb.resources.estimatedDocumentCount());
    let done = 0;
    await convertDocuments(mongodb, {
      async converted(count) {
        done += count;
        report(`${done} of about ${total} resources converted`);
        await advance(mongodb, { $inc: ONE_STEP });
      },
      foundWriter: () =>
        warn(`${title}: an older lastn is still writing. Its writes are about to be refused; stop it.`),
    });
    // This follows the resources, so that an older follower never writes them while its saved progress is hidden.
    await convertKeyValues(mongodb);
    // An older process that was upgrading or reindexing may have made its indexes again meanwhile.
    await endOlderQueries(mongodb);
    await deleteOlderIndices(servers.elasticsearch, storeId);
    await mongodb.createIndexes();
    await buildIndex(servers, report, warn);
  }
  warn(`${title}: done.`);
}

/** Changes the state, unless the upgrade is over. Says whether it did. */
async function advance(
  mongodb: Mongodb,
  update: UpdateFilter<StateDocument>,
  filter: Filter<StateDocument> = {},
): Promise<boolean> {
  const unfinished = { ...THE_STORE, indices: { $exists: false }, ...filter };
  return (await mongodb.run(() => mongodb.state.updateOne(unfinished, update))).matchedCount > 0;
}

async function isFinishedByAnother(mongodb: Mongodb, report: Report): Promise<boolean> {
  let last = { steps: -1, at: 0 };
  for (;;) {
    const { upgrading } = await readStateDocument(mongodb);
    if (!upgrading) return true;
    if (upgrading.steps !== last.steps) last = { steps: upgrading.steps, at: performance.now() };
    else if (performance.now() - last.at > TAKE_OVER_AFTER_MS) return false;
    report('waiting for another process to finish it');
    await setTimeout(LOOK_EVERY_MS);
  }
}

function deleteOlderIndices(elasticsearch: Elasticsearch, storeId: string): Promise<void> {
  const start = `${elasticsearch.settings.indexPrefix}-observations`;
  const patterns = [`${start}-${storeId}-*`, `${start}-v2-${storeId}-*`];
  return elasticsearch.persistently(async () => {
    for (const pattern of patterns) {
      for (const index of await indicesNamed(elasticsearch, pattern)) await deleteIndex(elasticsearch, index);
    }
  });
}

async function buildIndex(servers: Servers, report: Report, warn: Warn): Promise<void> {
  const { mongodb, elasticsearch } = servers;
  for (;;) {
    const { upgrading, storeId } = await readStateDocument(mongodb);
    if (!upgrading) return deleteUnusedIndices(servers, storeId);
    const { index, indexedThrough } = upgrading;
    const sameIndex = { 'upgrading.index': index ?? { $exists: false } };
    const own = await elasticsearch.persistently(() =>
      indicesNamed(elasticsearch, `${indexNameStart(elasticsearch, storeId)}*`),
    );
    if (!index || !own.includes(index)) {
      // The index does not exist, so a new one is filled from the first Observation.
      const fresh = { steps: upgrading.steps + 1, index: await createEmptyIndex(elasticsearch, storeId) };
      await advance(mongodb, { $set: { upgrading: fresh } }, sameIndex);
      continue;
    }

    const isWanted = async (): Promise<boolean> => (await readStateDocument(mongodb)).upgrading?.index === index;
    let done = 0;
    for await (const { lastId, count, unreadable } of fillIndex(servers, index, indexedThrough)) {
      await markUnreadable(mongodb, [...unreadable.keys()], warn);
      const update = { $max: { 'upgrading.indexedThrough': lastId }, $inc: ONE_STEP };
      if (!(await advance(mongodb, update, sameIndex))) break;
      done += count;
      report(`${done} ${indexedThrough ? 'more ' : ''}Observations indexed`);
    }
    if (await switchQueriesTo(elasticsearch, index, isWanted)) {
      // The fields of format 1 stay, and name an index that is gone, so processes of that format can clear no mark.
      await advance(
        mongodb,
        { $set: { indices: { active: index, created: true } }, $unset: { upgrading: '' } },
        sameIndex,
      );
    }
  }
}

/** Marks unreadable Observations, so that queries of their subjects fail and name them instead of leaving them out. */
async function markUnreadable(mongodb: Mongodb, ids: readonly string[], warn: Warn): Promise<void> {
  if (ids.length === 0) return;
  const filter = { _id: { $in: ids.map((id) => `Observation/${id}`) } };
  await mongodb.run(() => mongodb.resources.updateMany(filter, { $set: { pending: true } }));
  warn(`${ids.length} stored Observations cannot be indexed. Queries of their subjects will name them.`);
}
