import { LastnError } from '../fhir/errors.ts';
import { sizeOf } from '../import/files/sources.ts';
import { Import, type ImportCounts } from '../import/import.ts';
import { Terminal } from '../import/terminal.ts';
import type { Config } from '../server/config.ts';
import { localLoader } from '../service/source/local-loader.ts';
import { openBackend } from '../storage/open-backend.ts';

export async function runImport(paths: readonly string[], config: Config): Promise<number> {
  const terminal = new Terminal(process.stderr);
  const backend = await openBackend(config.backend, (message) => terminal.warning(message));
  const job = new Import(await localLoader(backend, config.service), {
    maxDocumentBytes: config.maxDocumentBytes,
    notices: terminal,
    progress: (bytes, resources) => terminal.progress(resources, bytes),
  });
  try {
    if (terminal.showsProgress) terminal.startProgress('resources', await sizeOf(paths));
    await job.run(paths);
    if (job.counts.created + job.counts.updated > 0) terminal.suggestCheck();
  } catch (error) {
    if (!(error instanceof LastnError)) throw error;
    terminal.say(`lastn: ${error.message}`);
    terminal.say('The import stopped early. What it stored is safe: run it again to load the rest.');
    return 1;
  } finally {
    terminal.stopProgress();
    // Print the counts only after the backend has closed, so that whoever reads them can query at once.
    await backend.close().finally(() => console.log(summary(job.counts)));
  }
  return job.counts.rejected > 0 ? 1 : 0;
}

function summary({ created, updated, unchanged, rejected, superseded, skipped }: ImportCounts): string {
  const parts = [`${created} created, ${updated} updated, ${unchanged} unchanged, ${rejected} rejected`];
  if (superseded > 0) parts.push(`${superseded} superseded by a later resource with the same id`);
  if (skipped > 0) parts.push(`${skipped} skipped`);
  return parts.join(', ');
}
