import type { MongoClientOptions } from 'mongodb';
import type { Warn } from '../backend.ts';

/** URL options that durability and freshness rest on, each with the only value that is used, if it has one. */
const FIXED = new Map<string, string | undefined>([
  ['w', 'majority'],
  ['journal', 'true'],
  ['j', 'true'],
  ['fsync', undefined],
  ['readconcernlevel', 'majority'],
  ['readconcern', 'majority'],
  ['readpreference', 'primary'],
  ['readpreferencetags', undefined],
  ['maxstalenessseconds', undefined],
]);

/** Defaults that the URL may override. With them, a member that has hung or come back is noticed within seconds. */
const TIMEOUTS = { serverSelectionTimeoutMS: 3000, heartbeatFrequencyMS: 2000, connectTimeoutMS: 10_000 };

/** Returns the driver's URL and options. Options in `FIXED` are taken out of the URL, or they would override ours. */
export function clientOptions(url: string, warn: Warn): { url: string; options: MongoClientOptions } {
  const [address = '', query = ''] = url.split(/\?(.*)/s);
  const named = new Set<string>();
  const kept = query.split('&').filter((option) => {
    const [name = '', value = ''] = [...new URLSearchParams(option)][0] ?? [];
    const key = name.toLowerCase();
    named.add(key);
    if (FIXED.has(key) && FIXED.get(key) !== value) {
      const reason = 'lastn always reads from the primary, and reads and writes what a majority has journaled.';
      warn(`LASTN_MONGODB_URL's option ${name}${/^\w+$/.test(value) ? `=${value}` : ''} is overridden: ${reason}`);
    }
    return option !== '' && !FIXED.has(key);
  });
  const timeouts = Object.entries(TIMEOUTS).filter(([name]) => !named.has(name.toLowerCase()));
  return {
    url: kept.length > 0 ? `${address}?${kept.join('&')}` : address,
    options: {
      appName: 'fhir-lastn',
      // What is acknowledged, read or indexed can then never be rolled back.
      writeConcern: { w: 'majority', journal: true },
      readConcern: { level: 'majority' },
      readPreference: 'primary',
      // `Mongodb.run` tries again itself. The driver tries only once, and would read from a primary that is behind.
      retryReads: false,
      retryWrites: false,
      ...Object.fromEntries(timeouts),
    },
  };
}
