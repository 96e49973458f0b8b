import type { Backend, ClusterSettings, Warn } from '../backend.ts';
import { Elasticsearch } from '../elasticsearch/elasticsearch.ts';
import { ChangeStreamFeed } from '../mongodb/change-stream.ts';
import { Mongodb } from '../mongodb/mongodb.ts';
import { MongodbKeyValues } from '../mongodb/mongodb-key-values.ts';
import { MongodbStore } from '../mongodb/mongodb-store.ts';
import { clusterIndex } from './cluster-index.ts';
import { IndexSync } from './index-sync.ts';
import { prepareCluster } from './prepare.ts';
import { problemsOf } from './problems.ts';
import { rebuildIndex } from './rebuild.ts';

/** Opens the backend with resources in MongoDB and the index in Elasticsearch. Any number of processes may share it. */
export async function openCluster(settings: ClusterSettings, warn: Warn): Promise<Backend> {
  const elasticsearch = new Elasticsearch(settings);
  const mongodb = await Mongodb.connect(settings.mongodbUrl, warn, settings.mongodbTrustMs).catch(
    async (error: unknown) => {
      await elasticsearch.close();
      throw error;
    },
  );
  const servers = { mongodb, elasticsearch };
  const disconnect = (): Promise<unknown> => Promise.all([mongodb.close(), elasticsearch.close()]);
  try {
    await prepareCluster(servers, warn);
  } catch (error) {
    await disconnect();
    throw error;
  }

  const sync = new IndexSync(servers, warn);
  const feed = new ChangeStreamFeed(mongodb, warn);
  return {
    store: new MongodbStore(mongodb, (changes) => sync.stored(changes)),
    index: clusterIndex(servers, sync),
    keyValues: new MongodbKeyValues(mongodb),
    watch: (listener) => feed.watch(listener),
    problems: () => problemsOf(servers),
    backlog: () => sync.backlog(),
    reindex: (progress) => rebuildIndex(servers, progress),
    async close() {
      feed.close();
      await sync.close();
      await disconnect();
    },
  };
}
