import type { Backend } from '../../storage/backend.ts';
import { Deadline } from '../../storage/deadline.ts';
import type { ServiceSettings } from '../settings.ts';
import { BulkLoader } from '../writes/bulk-load.ts';
import type { PreparedResource } from '../writes/prepared-resource.ts';
import { notWritable, readSourceState, SOURCE_ONLY_TYPES } from './source-state.ts';

/** A loader for files. Where the store follows a source, it rejects what only that source may write. */
export async function localLoader({ store, keyValues }: Backend, settings: ServiceSettings): Promise<BulkLoader> {
  const source = await readSourceState(keyValues, Deadline.NONE);
  if (!source) return new BulkLoader(store, settings);
  const { url } = source;
  return new (class extends BulkLoader {
    override prepare(resource: unknown, id: string): PreparedResource {
      const prepared = super.prepare(resource, id);
      if (SOURCE_ONLY_TYPES.includes(prepared.type)) throw notWritable(url);
      return prepared;
    }
  })(store, settings);
}
