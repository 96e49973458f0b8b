import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { arrivals, demoResources } from '../demo/demo-resources.ts';
import { WARD_REFERENCES } from '../demo/ward.ts';
import type { Resource } from '../fhir/resource.ts';
import { readConfig } from '../server/config.ts';
import { withoutCluster } from '../server/settings/backend-config.ts';
import type { Environment, Flags } from '../server/settings/settings.ts';
import { BulkLoader } from '../service/writes/bulk-load.ts';
import { runServe } from './serve-command.ts';

const BATCH_SIZE = 2000;
const ARRIVAL_INTERVAL_MS = 1000;

/** Generated patients must never land among real ones, so a configured cluster, data directory or source is not used. */
export async function runDemo(env: Environment, flags: Flags): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), 'lastn-demo-'));
  process.once('exit', () => rmSync(directory, { recursive: true, force: true }));
  // Closing the terminal would otherwise end the process without running the exit handler above.
  process.once('SIGHUP', () => process.exit(129));

  const quiet = { ...withoutCluster(env), LASTN_LOG_LEVEL: env.LASTN_LOG_LEVEL || 'warn' };
  const config = { ...readConfig(quiet, { ...flags, data: directory }), source: undefined };
  await runServe(config, {
    async prepare({ store }, stopping) {
      const loader = new BulkLoader(store, config.service);
      const now = Date.now();
      await load(loader, [...demoResources(now)], stopping);
      void keepLoading(loader, now, stopping);
    },
    announce(urls) {
      const ward = `/?view=ward&${WARD_REFERENCES.map((reference) => `ward=${reference}`).join('&')}`;
      const origin = /http:\/\/[^/\s]+/.exec(urls)?.[0] ?? '';
      console.log(`A demo with generated patients. Ctrl-C stops it and removes its store.\n\n${urls}`);
      console.log(`Live ward  ${origin}${ward}\n`);
    },
  });
}

async function load(loader: BulkLoader, resources: readonly Resource[], stopping: AbortSignal): Promise<void> {
  let storing: Promise<unknown> | undefined;
  for (let start = 0; start < resources.length && !stopping.aborted; start += BATCH_SIZE) {
    // Each batch is prepared while the store's own thread writes the one before it.
    const batch = resources.slice(start, start + BATCH_SIZE).map((each) => loader.prepare(each, String(each.id)));
    await storing;
    storing = loader.load(batch, { replace: true });
    await Promise.race([storing, setImmediate()]);
  }
  await storing;
}

/** Saves the ward's and the sensor's new readings as they fall due. Its timer does not keep the process alive. */
async function keepLoading(loader: BulkLoader, since: number, stopping: AbortSignal): Promise<void> {
  try {
    for (let from = since; ; ) {
      await setTimeout(ARRIVAL_INTERVAL_MS, undefined, { signal: stopping, ref: false });
      const to = Date.now();
      await load(loader, [...arrivals(from, to)], stopping);
      from = to;
    }
  } catch (error) {
    if (!stopping.aborted) console.error(`The demo's new readings have stopped: ${error}`);
  }
}
