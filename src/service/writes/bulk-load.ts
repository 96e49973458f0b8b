import { LastnError } from '../../fhir/errors.ts';
import type { ResourceKey } from '../../fhir/references.ts';
import { asResource } from '../../fhir/resource.ts';
import { Deadline } from '../../storage/deadline.ts';
import type { Change, ResourceRecord, ResourceStore } from '../../storage/resource-store.ts';
import type { ServiceSettings } from '../settings.ts';
import { PreparedResource } from './prepared-resource.ts';

/** `differs`: another resource is stored under that id, and was left as it is. */
export type LoadOutcome = 'created' | 'updated' | 'unchanged' | 'differs';

const ATTEMPTS = 20;

/** Writes for an operator who holds the store itself: no access checks, and each resource stands alone. */
export class BulkLoader {
  constructor(
    private readonly store: ResourceStore,
    readonly settings: ServiceSettings,
  ) {}

  /** Throws what is wrong with the resource. It does no I/O, so it can run while a batch is being stored. */
  prepare(resource: unknown, id: string): PreparedResource {
    return new PreparedResource(asResource(resource, this.settings.limits.nesting), id, this.settings);
  }

  /** Returns the stored records in the order of `keys`. */
  stored(keys: readonly ResourceKey[]): Promise<(ResourceRecord | undefined)[]> {
    return this.store.read(keys, Deadline.NONE);
  }

  /**
   * Resolves once the batch is durable. Ids must be unique within it, and across batches that load at the same time.
   */
  async load(batch: readonly PreparedResource[], { replace }: { replace: boolean }): Promise<LoadOutcome[]> {
    const outcomes: LoadOutcome[] = [];
    let open = batch.map((resource, position) => ({ resource, position }));
    for (let attempt = 0; open.length > 0; attempt++) {
      if (attempt === ATTEMPTS)
        throw new LastnError('conflict', 'Other writes kept changing the resources being loaded.');
      const records = await this.store.read(
        open.map(({ resource }) => resource),
        Deadline.NONE,
      );
      const changes: Change[] = [];
      const changing = open.filter(({ resource, position }, i) => {
        const previous = records[i];
        const outcome = !previous?.json
          ? 'created'
          : resource.isStoredAs(previous)
            ? 'unchanged'
            : replace
              ? 'updated'
              : 'differs';
        outcomes[position] = outcome;
        return (outcome === 'created' || outcome === 'updated') && changes.push(resource.after(previous)) > 0;
      });
      const stored = changes.length > 0 ? await this.store.commitEach(changes) : [];
      open = changing.filter((_, i) => !stored[i]);
    }
    return outcomes;
  }
}
