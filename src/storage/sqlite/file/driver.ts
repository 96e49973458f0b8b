import { createRequire } from 'node:module';
import type Driver from 'better-sqlite3';
import { LastnError } from '../../../fhir/errors.ts';

/**
 * No one version of better-sqlite3 runs everywhere. 13 crashes without Node-API 10, which Node 20 lacks. 12, built for
 * Node 24.19 or later, aborts the process when the garbage collector frees one of its objects.
 */
const PACKAGE = Number(process.versions.napi) >= 10 ? 'better-sqlite3-13' : 'better-sqlite3-12';

const require = createRequire(import.meta.url);

/** The one way to open a database: two copies of SQLite in a process would release each other's file locks. */
export function openDatabase(file: string, options?: Driver.Options): Driver.Database {
  try {
    const Database: typeof Driver = require(PACKAGE);
    return new Database(file, options);
  } catch (error) {
    const notLoaded = /^(ERR_DLOPEN|MODULE_NOT_FOUND)/.test(codeOf(error));
    if (!notLoaded && !(error as Error).message.startsWith('Could not locate the bindings')) throw error;
    const advice =
      'Delete node_modules and install again with this version of Node. Before Node 22.14, that may need Python, make and a C++ compiler.';
    const cause = (error as Error).message.split('\n')[0];
    throw new LastnError('setup', `SQLite's native module ${PACKAGE} does not load (${cause}). ${advice}`);
  }
}

export function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code ?? '');
}
