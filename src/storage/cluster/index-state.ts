import { randomBytes } from 'node:crypto';
import { LastnError } from '../../fhir/errors.ts';
import type { Deadline } from '../deadline.ts';
import type { Elasticsearch } from '../elasticsearch/elasticsearch.ts';
import { checkFormat } from '../format.ts';
import type { Mongodb } from '../mongodb/mongodb.ts';
import { type IndexNames, type StateDocument, THE_STORE } from '../mongodb/state-document.ts';

export interface Servers {
  readonly mongodb: Mongodb;
  readonly elasticsearch: Elasticsearch;
}

export interface IndexState extends IndexNames {
  readonly storeId: string;
}

/** The prefix of the names of all of one store's indexes. */
export function indexNameStart({ alias }: Elasticsearch, storeId: string): string {
  return `${alias}-${storeId}-`;
}

export function newIndexName(elasticsearch: Elasticsearch, storeId: string): string {
  return indexNameStart(elasticsearch, storeId) + randomBytes(3).toString('hex');
}

export async function readStateDocument(mongodb: Mongodb, deadline?: Deadline): Promise<StateDocument> {
  const state = await mongodb.run((options) => mongodb.state.findOne(THE_STORE, options), deadline);
  if (!state) {
    throw new LastnError('unavailable', 'The MongoDB database has been dropped. Restore it, then start lastn again.');
  }
  checkFormat(state.format, `The MongoDB database ${mongodb.state.dbName}`);
  return state;
}

export async function readState(mongodb: Mongodb, deadline?: Deadline): Promise<IndexState> {
  const { indices, storeId } = await readStateDocument(mongodb, deadline);
  if (indices) return { ...indices, storeId };
  throw new LastnError(
    'unavailable',
    'The MongoDB database is back at an older format. Start lastn again to upgrade it.',
  );
}
