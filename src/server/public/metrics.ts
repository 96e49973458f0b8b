import { collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { type SourceStatus, sourceStatus } from '../../service/source/source-status.ts';
import type { Backend } from '../../storage/backend.ts';
import { Deadline } from '../../storage/deadline.ts';
import type { KeyValueStore } from '../../storage/key-value-store.ts';

/** Well within a scraper's usual ten seconds. */
const BACKLOG_TIMEOUT_MS = 2000;

let processRegistry: Registry | undefined;

/** Registers the process's collectors only once, because they cannot be stopped. */
function processMetrics(): Registry {
  if (!processRegistry) {
    processRegistry = new Registry();
    collectDefaultMetrics({ register: processRegistry });
  }
  return processRegistry;
}

/** Metric labels come from fixed sets, so none can name a patient. */
export class Metrics {
  readonly contentType = Registry.PROMETHEUS_CONTENT_TYPE;
  private readonly registry = Registry.merge([processMetrics()]);
  private readonly durations = new Histogram({
    name: 'lastn_request_duration_seconds',
    help: 'Time from the head of a request to its reply.',
    labelNames: ['operation', 'status'],
    buckets: [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30],
    registers: [this.registry],
  });
  private readonly backlog = new Gauge({
    name: 'lastn_index_backlog',
    help: 'Writes that are stored and await the index. It has no value while the store cannot be asked.',
    registers: [this.registry],
  });
  readonly openStreams = new Gauge({
    name: 'lastn_open_streams',
    help: 'Open subscriptions, by either transport, and open WebSockets.',
    labelNames: ['kind'],
    registers: [this.registry],
  });
  private readonly readSource: () => Promise<void>;

  constructor(private readonly backend: Backend) {
    this.readSource = sourceGauges(this.registry, backend.keyValues);
  }

  observe(operation: string, status: number, milliseconds: number): void {
    this.durations.observe({ operation, status }, milliseconds / 1000);
  }

  async scrape(): Promise<string> {
    const source = this.readSource();
    try {
      this.backlog.set(await new Deadline(BACKLOG_TIMEOUT_MS).race(this.backend.backlog()));
    } catch {
      this.backlog.remove();
    }
    await source;
    return this.registry.metrics();
  }
}

const TIMEOUT_MS = 2000;

const GAUGES: readonly [name: string, help: string, read: (status: SourceStatus) => number | boolean | undefined][] = [
  ['age_seconds', 'Time since the last complete round began. No value during the first load.', (s) => s.ageSeconds],
  ['loading', '1 until the first load is complete.', (s) => s.loading],
  ['stale', '1 while loading, and when the copy is older than both a minute and three intervals.', (s) => s.stale],
  ['problem', '1 if the last round or verification failed.', (s) => s.problem !== undefined],
  ['rejected', "How many of the source's resources could not be stored as they now stand.", (s) => s.rejected],
];

/** Adds the gauges of a followed server, and returns what fills them. Without a source they have no values. */
export function sourceGauges(registry: Registry, keyValues: KeyValueStore): () => Promise<void> {
  const gauges = GAUGES.map(([name, help, read]) => ({
    gauge: new Gauge({ name: `lastn_source_${name}`, help, registers: [registry] }),
    read,
  }));
  return async () => {
    const deadline = new Deadline(TIMEOUT_MS);
    const status = await deadline.race(sourceStatus(keyValues, deadline)).catch(() => undefined);
    for (const { gauge, read } of gauges) {
      const value = status && read(status);
      if (value === undefined) gauge.remove();
      else gauge.set(Number(value));
    }
  };
}
