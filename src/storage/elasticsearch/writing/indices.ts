// Each build of the index is an Elasticsearch index of its own, behind the alias that queries use.
import { errors } from '@elastic/elasticsearch';
import type { Deadline } from '../../deadline.ts';
import { FORMAT_VERSION } from '../../format.ts';
import type { Elasticsearch } from '../elasticsearch.ts';
import { INDEX_ORDER, MAPPINGS } from './document.ts';

/**
 * Writes require this alias, because a write to a missing index would create an empty one, which would then answer. The
 * alias names the format, so a process of an older format cannot write here, and its writes stay marked.
 */
export function writeAliasOf(index: string): string {
  return `${index}-write-${FORMAT_VERSION}`;
}

/** Succeeds if the index already exists, since another process may be creating it too. */
export async function createIndex(
  elasticsearch: Elasticsearch,
  index: string,
  { active }: { active: boolean },
): Promise<void> {
  const { client, alias, settings } = elasticsearch;
  const request = {
    index,
    aliases: { [writeAliasOf(index)]: {}, ...(active && { [alias]: {} }) },
    mappings: MAPPINGS,
    settings: {
      number_of_shards: settings.shards,
      auto_expand_replicas: `0-${settings.replicas}`,
      // We refresh before we clear a write's mark, so nothing waits on this.
      refresh_interval: '30s',
      sort: { field: Object.keys(INDEX_ORDER), order: Object.values(INDEX_ORDER) },
      max_regex_length: 100_000,
      'requests.cache.enable': false,
    },
  };
  await elasticsearch.run(async (options) => {
    await client.indices.create(request, options).catch((error) => {
      const exists =
        error instanceof errors.ResponseError && error.body?.error?.type === 'resource_already_exists_exception';
      if (!exists) throw error;
    });
    await client.cluster.health({ index, wait_for_status: 'yellow', wait_for_no_initializing_shards: true }, options);
  });
}

/** The index that the queries' alias stands for, if any. */
export async function aliasedIndex(elasticsearch: Elasticsearch, deadline?: Deadline): Promise<string | undefined> {
  return (await indicesNamed(elasticsearch, elasticsearch.alias, deadline))[0];
}

/** The indexes behind a name, an alias or a pattern. */
export async function indicesNamed(
  elasticsearch: Elasticsearch,
  index: string,
  deadline?: Deadline,
): Promise<string[]> {
  const request = { index, ignore_unavailable: true };
  return Object.keys(
    await elasticsearch.run((options) => elasticsearch.client.indices.getAlias(request, options), deadline),
  );
}

/** Moves the alias in one step, so that every query finds an index. Without `to`, it only removes the alias. */
export async function moveAlias(
  elasticsearch: Elasticsearch,
  from: string | undefined,
  to: string | undefined,
): Promise<void> {
  const { client, alias } = elasticsearch;
  const actions = [
    ...(from ? [{ remove: { index: from, alias } }] : []),
    ...(to ? [{ add: { index: to, alias } }] : []),
  ];
  await elasticsearch.run((options) => client.indices.updateAliases({ actions }, options));
}

export async function deleteIndex(elasticsearch: Elasticsearch, index: string): Promise<void> {
  await elasticsearch.run((options) =>
    elasticsearch.client.indices.delete({ index, ignore_unavailable: true }, options),
  );
}

/** Makes what was written visible to searches, on every copy. */
export async function refresh(elasticsearch: Elasticsearch, indices: readonly string[]): Promise<void> {
  const request = { index: [...indices], ignore_unavailable: true };
  const { _shards } = await elasticsearch.run((options) => elasticsearch.client.indices.refresh(request, options));
  // The total includes replicas that have no node yet, so only failures are checked.
  if (_shards) elasticsearch.checkShards(_shards);
}
