// Why a cluster is not ready, for `/health/ready`.
import { LastnError } from '../../fhir/errors.ts';
import { Deadline } from '../deadline.ts';
import type { Elasticsearch } from '../elasticsearch/elasticsearch.ts';
import { diskFull as elasticsearchDiskFull } from '../elasticsearch/errors.ts';
import { Searcher } from '../elasticsearch/searcher.ts';
import { diskFull as mongodbDiskFull } from '../mongodb/errors.ts';
import type { Mongodb } from '../mongodb/mongodb.ts';
import { readState, type Servers } from './index-state.ts';

const MONGODB_PROBE_MS = 2000;
/** Long enough to give up a node that has just hung, and ask another. */
const ELASTICSEARCH_PROBE_MS = 4000;
/** With less free space than this, MongoDB may have no room for a single document. */
const LEAST_FREE_BYTES = 16 * 2 ** 20;
const FULL_DISK_BLOCK = 'index.blocks.read_only_allow_delete';

export async function problemsOf({ mongodb, elasticsearch }: Servers): Promise<string[]> {
  const found = await Promise.all([
    problemOf('MongoDB', probeMongodb(mongodb, new Deadline(MONGODB_PROBE_MS))),
    problemOf('Elasticsearch', probeElasticsearch(elasticsearch, new Deadline(ELASTICSEARCH_PROBE_MS))),
  ]);
  return found.flat();
}

async function probeMongodb(mongodb: Mongodb, deadline: Deadline): Promise<void> {
  await readState(mongodb, deadline);
  const stats = await mongodb.run((options) => mongodb.database.command({ dbStats: 1, ...options }), deadline);
  // Some hosted servers report no disk size, or a size of 0.
  if (stats.fsTotalSize > 0 && stats.fsTotalSize - stats.fsUsedSize < LEAST_FREE_BYTES) throw mongodbDiskFull();
}

async function probeElasticsearch(elasticsearch: Elasticsearch, deadline: Deadline): Promise<void> {
  const everyShard = { subjects: undefined, body: { size: 0, query: { term: { subject: '-' } } } };
  await new Searcher(elasticsearch, deadline).all([everyShard]);
  const request = { index: elasticsearch.alias, name: FULL_DISK_BLOCK, flat_settings: true, local: true };
  const indices = await elasticsearch.run(
    (options) => elasticsearch.client.indices.getSettings(request, options),
    deadline,
  );
  if (Object.values(indices).some(({ settings }) => settings?.[FULL_DISK_BLOCK] === 'true'))
    throw elasticsearchDiskFull();
}

async function problemOf(server: string, probe: Promise<void>): Promise<string[]> {
  try {
    await probe;
    return [];
  } catch (error) {
    return [error instanceof LastnError && error.kind !== 'timeout' ? error.message : `${server} does not answer.`];
  }
}
