import { randomBytes } from 'node:crypto';
import { LastnError } from '../../fhir/errors.ts';
import type { Warn } from '../backend.ts';
import { Deadline } from '../deadline.ts';
import { aliasedIndex, createIndex, moveAlias } from '../elasticsearch/writing/indices.ts';
import { checkFormat, FORMAT_VERSION, indexMissing, notUpgraded } from '../format.ts';
import { type StateDocument, THE_STORE } from '../mongodb/state-document.ts';
import { indexNameStart, newIndexName, readState, readStateDocument, type Servers } from './index-state.ts';
import { upgradeCluster } from './upgrade.ts';

const CONNECT_MS = 10_000;

/** Creates the store and its index at first start, or upgrades them. Several processes may do so at once. */
export async function prepareCluster(servers: Servers, warn: Warn): Promise<void> {
  const { mongodb, elasticsearch } = servers;
  const known = await mongodb.run(() => mongodb.state.findOne(THE_STORE));
  const database = `The MongoDB database ${mongodb.state.dbName}`;
  if (known) checkFormat(known.format, database);
  if (elasticsearch.settings.asItIs) {
    if (!known) throw new LastnError('setup', `${database} holds no store. Check LASTN_MONGODB_URL.`);
    if (!known.indices) throw notUpgraded(database);
    return;
  }

  let aliased: string | undefined;
  try {
    aliased = await aliasedIndex(elasticsearch, new Deadline(CONNECT_MS));
  } catch (error) {
    if (!(error instanceof LastnError) || error.kind === 'setup') throw error;
    const cause = error.kind === 'timeout' ? 'It does not answer.' : error.message;
    const advice =
      'Check LASTN_ELASTICSEARCH_URL (and LASTN_ELASTICSEARCH_CA for TLS), and that the server is running.';
    const message = `Cannot connect to Elasticsearch at ${elasticsearch.hosts}. ${cause} ${advice}`;
    if (!known?.indices?.created) throw new LastnError('setup', message);
    // An outage must not keep a restarted process from storing writes.
    return warn(message);
  }

  const { storeId, indices } = known ?? (await createState(servers));
  if (aliased && !aliased.startsWith(indexNameStart(elasticsearch, storeId))) {
    const advice = 'Give each database its own LASTN_INDEX_PREFIX, or delete that index if its database is gone.';
    throw new LastnError('setup', `The Elasticsearch index ${aliased} belongs to another MongoDB database. ${advice}`);
  }
  if (!indices) return upgradeCluster(servers, warn);

  await mongodb.createIndexes();
  const { created, active, building } = await readState(mongodb);
  if (!created) {
    await createFirstIndex(servers, active, storeId);
  } else if (aliased !== active && (!aliased || aliased !== building)) {
    // The store is from a backup that is older than this index, which gets no writes and must not answer.
    if (aliased && aliased === (await aliasedIndex(elasticsearch))) await moveAlias(elasticsearch, aliased, undefined);
    if (!(await aliasedIndex(elasticsearch)))
      warn(indexMissing(`The Elasticsearch index ${elasticsearch.alias}`).message);
  }
}

async function createState({ mongodb, elasticsearch }: Servers): Promise<StateDocument> {
  const storeId = randomBytes(4).toString('hex');
  const indices = { active: newIndexName(elasticsearch, storeId), created: false };
  const $setOnInsert = { format: FORMAT_VERSION, storeId, indices };
  await mongodb.run(() => mongodb.state.updateOne(THE_STORE, { $setOnInsert }, { upsert: true }));
  return readStateDocument(mongodb);
}

async function createFirstIndex({ mongodb, elasticsearch }: Servers, active: string, storeId: string): Promise<void> {
  if (!active.startsWith(indexNameStart(elasticsearch, storeId))) {
    // An earlier start was refused, and the prefix has been changed since.
    const $set = { 'indices.active': newIndexName(elasticsearch, storeId) };
    await mongodb.run(() => mongodb.state.updateOne({ ...THE_STORE, 'indices.active': active }, { $set }));
  }
  const index = (await readState(mongodb)).active;
  await elasticsearch.persistently(() => createIndex(elasticsearch, index, { active: true }));
  await mongodb.run(() => mongodb.state.updateOne(THE_STORE, { $set: { 'indices.created': true } }));
}
