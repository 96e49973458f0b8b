import { LastnError, placed } from '../fhir/errors.ts';
import { writeExport } from '../import/export.ts';
import { Terminal } from '../import/terminal.ts';
import type { Config } from '../server/config.ts';
import { withExistingStore } from './existing-store.ts';

export async function runExport(config: Config): Promise<number> {
  await withExistingStore(config, new Terminal(process.stderr), async ({ store }) => {
    const failure = await writeExport(store.scan(), process.stdout).catch((error: unknown) => {
      throw placed('The export is incomplete', error);
    });
    if (failure)
      throw new LastnError('setup', `The export is incomplete, as it could not be written: ${failure.message}`);
  });
  return 0;
}

export async function runReindex(config: Config): Promise<number> {
  const terminal = new Terminal(process.stderr);
  const count = await withExistingStore(config, terminal, (backend) => {
    terminal.startProgress('Observations indexed');
    return backend.reindex((done) => terminal.progress(done));
  });
  console.log(`Rebuilt the index. It holds ${count} ${count === 1 ? 'Observation' : 'Observations'}.`);
  return 0;
}
