// Turns Elasticsearch's failures into our own errors.
import { errors, type estypes } from '@elastic/elasticsearch';
import { LastnError } from '../../fhir/errors.ts';
import { indexMissing } from '../format.ts';
import { withoutPasswords } from '../server-url.ts';

/** A failure of the kind that a cluster has while a node leaves or joins it. */
export class NodeFailure extends LastnError {
  constructor(cause: string) {
    super('unavailable', `Elasticsearch is unavailable (${cause}).`);
  }
}

/** Types of error such as `node_disconnected_exception` and `no_shard_available_action_exception`. */
const NODE_FAILURES =
  /node|master|shard_(not|available|closed|state)|_shards_|transport|connect|context_missing|closed_exception|retry_on|process_cluster_event|search_phase|task_cancelled|^HTTP 50[234]/;

const DISK_FULL = 'it takes no writes while a disk is fuller than its flood-stage watermark. Free some space';

export function unavailable(cause: string): LastnError {
  return new LastnError('unavailable', `Elasticsearch is unavailable (${cause}).`);
}

export function diskFull(): LastnError {
  return unavailable(`its disk is full: ${DISK_FULL}`);
}

/** A failure that Elasticsearch reported. Its reason may quote a document or a query, so that is never passed on. */
export function reportedFailure(error: estypes.ErrorCause | undefined, alias: string): LastnError {
  const { type = 'no reason given', reason } = error?.root_cause?.[0] ?? error ?? {};
  if (type === 'index_not_found_exception') return indexMissing(`The Elasticsearch index ${alias}`);
  if (type === 'cluster_block_exception') {
    if (reason?.includes('SERVICE_UNAVAILABLE')) return new NodeFailure('its nodes have elected no master');
    if (reason?.includes('flood-stage')) return diskFull();
    if (!reason) return unavailable(`${type}: the index is blocked, as when a disk is full`);
  }
  return NODE_FAILURES.test(type) ? new NodeFailure(type) : unavailable(type);
}

export function explain(error: errors.ElasticsearchClientError, urls: readonly string[], alias: string): LastnError {
  if (error instanceof errors.ProductNotSupportedError) {
    const advice = 'OpenSearch is not supported. Check LASTN_ELASTICSEARCH_URL.';
    return new LastnError('setup', `The server is not Elasticsearch 8. ${advice}`);
  }
  if (error instanceof errors.DeserializationError) return unavailable(error.name);
  if (!(error instanceof errors.ResponseError)) {
    return new NodeFailure(urls.reduce(withoutPasswords, error.message || error.name));
  }
  const status = error.statusCode;
  const reported: estypes.ErrorCause | undefined = error.body?.error?.type ? error.body.error : undefined;
  if (status === 401 || (status === 403 && reported?.type !== 'cluster_block_exception')) {
    const advice =
      'Check the user and password in LASTN_ELASTICSEARCH_URL, or LASTN_ELASTICSEARCH_API_KEY, and its privileges.';
    return new LastnError('setup', `Elasticsearch refuses access (HTTP ${status}). ${advice}`);
  }
  // Only a wait for the shards of a new index ends with this status.
  if (status === 408 && error.body?.unassigned_shards > 0) {
    const cause = 'Most often its disk is full, past the high watermark; _cluster/allocation/explain tells';
    return unavailable(`no node takes the shards of the new index. ${cause}`);
  }
  return reportedFailure(reported ?? { type: `HTTP ${status}` }, alias);
}
