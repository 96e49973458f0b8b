import type { Deadline } from '../../deadline.ts';
import type { Mongodb } from '../mongodb.ts';

/** MongoDB's codes for a `distinct` whose reply would not fit in one document. */
const TOO_LARGE = [17217, 10334];
const IN_CATALOG = { catalog: { $gt: '' } };

/** Every catalog key in use. MongoDB seeks from one key of its index to the next, and reads no document. */
export function readCatalog(mongodb: Mongodb, deadline: Deadline): Promise<string[]> {
  const { resources } = mongodb;
  return mongodb.run(async (options) => {
    try {
      return (await resources.distinct('catalog', IN_CATALOG, options)) as string[];
    } catch (error) {
      if (!TOO_LARGE.includes(Number((error as { code?: unknown }).code))) throw error;
      // An aggregation takes about half as long again, but its result may be of any size.
      const entries = resources.aggregate<{ _id: string }>(
        [{ $match: IN_CATALOG }, { $group: { _id: '$catalog' } }],
        options,
      );
      return entries.map(({ _id }) => _id).toArray();
    }
  }, deadline);
}
