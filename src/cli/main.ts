#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';
import { Command, Option } from 'commander';
import { LastnError } from '../fhir/errors.ts';
import { type Config, readConfig } from '../server/config.ts';
import { type Flags, SETTINGS } from '../server/settings/settings.ts';
import { VERSION } from '../server/version.ts';
import type { SyncFlags } from './sync-command.ts';

// Otherwise graphql runs its development checks at every field.
process.env.NODE_ENV ??= 'production';
// On a large machine V8 would let garbage grow to four times the live heap.
setFlagsFromString('--heap-growing-percent=60');

// Each command loads its own module when it runs, so that none pays for another's libraries.

function flag(syntax: string, meaning: string, name: 'LASTN_PORT' | 'LASTN_HOST' | 'LASTN_DATA'): Option {
  return new Option(syntax, `${meaning} (default: ${name}, else ${SETTINGS[name].fallback})`);
}

const port = flag('--port <number>', 'the port to listen on; 0 takes a free one', 'LASTN_PORT');
const host = flag('--host <address>', 'the address to listen on', 'LASTN_HOST');
const data = flag('--data <directory>', 'where the embedded store is kept', 'LASTN_DATA');

function withSourceFlags(command: Command): Command {
  const repeated = (id: string, earlier: string[] = []): string[] => [...earlier, id];
  return command
    .option('--source <url>', 'the base URL of a FHIR server to copy from (default: LASTN_SOURCE_URL)')
    .option('--patient <id>', 'copy only this patient; can be repeated', repeated)
    .option('--group <id>', 'copy only the members of this Group')
    .option('--load <search|export>', 'make the first load by search (the default) or by Bulk Data export');
}

function configure(flags: Flags): Config {
  const config = readConfig(process.env, flags);
  for (const warning of config.warnings) console.error(`lastn: warning: ${warning}`);
  return config;
}

const program = new Command('lastn')
  .description("A GraphQL and FHIR REST server for a patient's latest results and their trends.")
  .version(VERSION)
  .showHelpAfterError('Run `lastn --help` for the commands and their flags.')
  .addHelpText(
    'after',
    '\nThe store is SQLite in the data directory, unless LASTN_MONGODB_URL and\n' +
      'LASTN_ELASTICSEARCH_URL name a cluster. docs/configuration.md has every setting.',
  );

withSourceFlags(program.command('serve'))
  .description('run the server and print its URLs; with --source, keep following that FHIR server')
  .addOption(port)
  .addOption(host)
  .addOption(data)
  .action(async (flags: Flags) => {
    const config = readConfig(process.env, flags);
    await (await import('./serve-command.ts')).runServe(config);
  });

program
  .command('demo')
  .description('run the server on a throwaway store of generated patients')
  .addOption(port)
  .addOption(host)
  .action(async (flags: Flags) => (await import('./demo-command.ts')).runDemo(process.env, flags));

program
  .command('import')
  .description('load FHIR files; exits 0 only when nothing was rejected')
  .argument('<paths...>', 'files, folders, or - for standard input')
  .addOption(data)
  .action(async (paths: string[], flags: Flags) => {
    const config = configure(flags);
    process.exitCode = await (await import('./import-command.ts')).runImport(paths, config);
  });

withSourceFlags(program.command('sync'))
  .description('catch up with a FHIR server once; exits 0 only when all is stored')
  .option('--verify', 'also compare every resource, and mend what differs')
  .option('--dry-run', 'store nothing, and say how the source would be followed and at what cost')
  .option('--allow-deletes', 'go on even if that removes most of the store')
  .addOption(data)
  .action(async (flags: Flags & SyncFlags) => {
    const config = configure(flags);
    process.exitCode = await (await import('./sync-command.ts')).runSync(config, flags);
  });

program
  .command('check')
  .description('list what in the store would mislead, and what mends it; changes nothing')
  .option('--json', 'print the findings for a script')
  .addOption(data)
  .action(async (flags: Flags & { json?: boolean }) => {
    const config = configure(flags);
    await (await import('./check-command.ts')).runCheck(config, flags);
  });

program
  .command('export')
  .description('write every resource to standard output as NDJSON')
  .addOption(data)
  .action(async (flags: Flags) => {
    const config = configure(flags);
    process.exitCode = await (await import('./maintenance-commands.ts')).runExport(config);
  });

program
  .command('reindex')
  .description('rebuild the index from the store')
  .addOption(data)
  .action(async (flags: Flags) => {
    const config = configure(flags);
    process.exitCode = await (await import('./maintenance-commands.ts')).runReindex(config);
  });

program
  .command('erase')
  .description('list all that is stored of a patient; with --yes, remove it for good')
  .argument('<patient>', 'as in Patient/123')
  .option('--yes', 'erase what it lists')
  .addOption(data)
  .action(async (patient: string, flags: Flags & { yes?: true }) => {
    const config = configure(flags);
    await (await import('./erase-command.ts')).runErase(patient, config, flags.yes === true);
  });

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof LastnError)) throw error;
  process.stderr.write(`lastn: ${error.message}\n`, () => process.exit(1));
}
