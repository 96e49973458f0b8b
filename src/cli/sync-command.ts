import { LastnError } from '../fhir/errors.ts';
import { referenceTo } from '../fhir/references.ts';
import { Terminal } from '../import/terminal.ts';
import type { Config } from '../server/config.ts';
import { readSourceState } from '../service/source/source-state.ts';
import { Deadline } from '../storage/deadline.ts';
import { openBackend } from '../storage/open-backend.ts';
import { dryRun } from '../sync/dry-run.ts';
import { Follower } from '../sync/follower.ts';
import type { SourceSettings } from '../sync/settings.ts';
import { explained, terminalReporter } from './source-reporters.ts';

export interface SyncFlags {
  readonly dryRun?: boolean;
  readonly verify?: boolean;
  readonly allowDeletes?: boolean;
}

/** No signal handler is needed: progress is saved as it goes, and the next process takes over a dead one's turn. */
export async function runSync(config: Config, flags: SyncFlags): Promise<number> {
  const { verify, allowDeletes } = flags;
  const { source: settings, service } = config;
  if (!settings) throw new LastnError('setup', 'Name the FHIR server to copy with --source or LASTN_SOURCE_URL.');
  const terminal = new Terminal(process.stderr);
  if (flags.dryRun) return runDryRun(settings, terminal);
  const reporter = terminalReporter(terminal);
  const backend = await openBackend(config.backend, (message) => terminal.warning(message));
  const stopping = new AbortController();
  let follower: Follower | undefined;
  let rejected = 0;
  try {
    const isFirst = (await readSourceState(backend.keyValues, Deadline.NONE))?.syncedAt === undefined;
    follower = await Follower.open({ backend, settings, service, reporter, signal: stopping.signal, allowDeletes });
    await follower.catchUp({ verify });
    for await (const rejection of follower.rejections.all()) {
      terminal.rejected(referenceTo(rejection), rejection.cause);
      rejected++;
    }
    if (isFirst) terminal.suggestCheck();
    return rejected > 0 ? 1 : 0;
  } catch (error) {
    if (!(error instanceof LastnError)) throw error;
    terminal.say(`lastn: ${explained(error)}`);
    if (follower)
      terminal.say('The copy is not up to date. What was stored is safe, and the next run goes on from there.');
    return 1;
  } finally {
    stopping.abort();
    terminal.stopProgress();
    // Print the counts only after the backend has closed, so that whoever reads them can query at once.
    await backend.close();
    if (follower) {
      const { created, updated, deleted } = follower.counts;
      console.log(`${created} created, ${updated} updated, ${deleted} deleted, ${rejected} rejected`);
    }
  }
}

async function runDryRun(settings: SourceSettings, terminal: Terminal): Promise<number> {
  const stopping = new AbortController();
  try {
    await dryRun(settings, (topic, finding) => console.log(`${topic.padEnd(12)}${finding}`), stopping.signal);
    return 0;
  } catch (error) {
    if (!(error instanceof LastnError)) throw error;
    terminal.say(`lastn: ${explained(error)}`);
    return 1;
  } finally {
    stopping.abort();
  }
}
