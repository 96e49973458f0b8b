import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client } from '@elastic/elasticsearch';
import { MongoClient } from 'mongodb';
import type { BackendSettings } from '../../src/storage/backend.ts';

export type BackendKind = BackendSettings['kind'];

const { TEST_MONGODB_URL, TEST_ELASTICSEARCH_URL, TEST_BACKEND } = process.env;

if (TEST_BACKEND === 'cluster' && !(TEST_MONGODB_URL && TEST_ELASTICSEARCH_URL)) {
  throw new Error('TEST_BACKEND=cluster needs real servers. Run `npm run test:cluster`, which starts them.');
}

/** The backend that this run tests: `npm test` takes the embedded one, `npm run test:cluster` the real servers. */
export const BACKEND: BackendKind = TEST_BACKEND === 'cluster' ? 'cluster' : 'embedded';

/** An empty place to store things, apart from every other test's. */
export interface ScratchStore {
  readonly settings: BackendSettings;
  /** The same settings, for a `lastn` process. */
  readonly env: Record<string, string>;
  remove(): Promise<void>;
}

export function scratchStore(kind: BackendKind = BACKEND): ScratchStore {
  if (kind === 'embedded') {
    const directory = mkdtempSync(join(tmpdir(), 'lastn-test-'));
    return {
      settings: { kind, directory },
      env: { LASTN_DATA: directory },
      remove: async () => rmSync(directory, { recursive: true, force: true }),
    };
  }
  const name = `test-${randomUUID().slice(0, 13)}`;
  const mongodbUrl = `${TEST_MONGODB_URL}/${name}`;
  const node = TEST_ELASTICSEARCH_URL as string;
  return {
    // Several shards, so that routing is put to the test.
    settings: {
      kind,
      mongodbUrl,
      mongodbTrustMs: 2000,
      elasticsearchUrls: [node],
      indexPrefix: name,
      shards: 2,
      replicas: 0,
    },
    env: {
      LASTN_MONGODB_URL: mongodbUrl,
      LASTN_ELASTICSEARCH_URL: node,
      LASTN_INDEX_PREFIX: name,
      LASTN_INDEX_SHARDS: '2',
      LASTN_INDEX_REPLICAS: '0',
    },
    async remove() {
      const mongodb = await MongoClient.connect(mongodbUrl);
      await mongodb.db().dropDatabase();
      await mongodb.close();
      const elasticsearch = new Client({ node });
      const index = Object.keys(await elasticsearch.indices.getAlias({ index: `${name}-*` }));
      if (index.length > 0) await elasticsearch.indices.delete({ index });
      await elasticsearch.close();
    },
  };
}
