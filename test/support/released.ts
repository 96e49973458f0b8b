import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The commit that released each earlier format of the store. */
export const RELEASES = { 1: '25f1756', 2: '709e1e8' } as const;

export type Format = keyof typeof RELEASES;

export const FORMATS = Object.keys(RELEASES).map(Number) as Format[];

const project = fileURLToPath(new URL('../..', import.meta.url));

const git = (...args: string[]) => execFileSync('git', args, { cwd: project, maxBuffer: 2 ** 26 });

const missing = Object.values(RELEASES).filter(
  (commit) => spawnSync('git', ['cat-file', '-e', `${commit}^{tree}`], { cwd: project }).status !== 0,
);

/** False in a source archive or a shallow clone, where the tests that need a released commit are skipped. */
export const hasHistory = missing.length === 0;

if (!hasHistory) {
  const cause = `git's history lacks ${missing.join(' and ')}. Use a full clone, or run \`git fetch --unshallow\`.`;
  if (process.env.CI) throw new Error(`CI must test against the released versions, but ${cause}`);
  console.warn(`Skipping the tests against the released versions: ${cause}`);
}

/** The text of a released file, or of each file in a released folder, by its path. */
export function releasedFiles(format: Format, path: string): Map<string, string> {
  const commit = RELEASES[format];
  const paths = String(git('ls-tree', '-r', '--name-only', commit, path))
    .trim()
    .split('\n');
  return new Map(paths.map((each) => [each, String(git('show', `${commit}:${each}`))]));
}

/** Builds a released commit from git's history, once, and returns the path of its `lastn` for Node to run. */
export function releasedProgram(format: Format): string {
  const commit = RELEASES[format];
  const cache = join(project, '.cache');
  const folder = join(cache, `release-${commit}`);
  const main = join(folder, 'dist/cli/main.js');
  if (existsSync(main)) return main;

  mkdirSync(cache, { recursive: true });
  const scratch = mkdtempSync(join(cache, 'building-'));
  try {
    const archive = ['archive', commit, 'src', 'schema', 'package.json', 'tsconfig.json'];
    const input = git(...archive);
    execFileSync('tar', ['-x'], { cwd: scratch, input });
    symlinkSync(join(project, 'node_modules'), join(scratch, 'node_modules'));
    execFileSync(join(project, 'node_modules/.bin/tsc'), ['--noCheck'], { cwd: scratch });
    renameSync(scratch, folder);
  } catch (error) {
    // Another test may have built it meanwhile.
    if (!existsSync(main)) throw error;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  return main;
}
