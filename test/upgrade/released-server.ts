import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type Format, releasedProgram } from '../support/released.ts';

/** Starts the program that released a format. */
export function startReleased(format: Format, args: readonly string[], env: Record<string, string>) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('LASTN_'));
  const child = spawn(process.execPath, [releasedProgram(format), ...args], {
    env: { ...Object.fromEntries(inherited), LASTN_PORT: '0', ...env },
  });
  const printed = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      printed[name] += text;
    });
  }
  // A command may exit without reading its input.
  child.stdin.on('error', () => {});
  const ended = once(child, 'close').then(([code]) => ({ code, ...printed }));
  return { child, ended, printed };
}

export function runReleased(format: Format, args: readonly string[], env: Record<string, string>, input = '') {
  const { child, ended } = startReleased(format, args, env);
  child.stdin.end(input);
  return ended;
}

export async function serveReleased(format: Format, env: Record<string, string>) {
  const { child, ended, printed } = startReleased(format, ['serve'], env);
  const url = await new Promise<string>((resolve, reject) => {
    child.stderr.on('data', () => {
      const found = /GraphiQL +(\S+)\/graphql\n/.exec(printed.stderr)?.[1];
      if (found) resolve(found);
    });
    ended.then(({ code }) => reject(new Error(`The released lastn exited with ${code}:\n${printed.stderr}`)), reject);
  });
  const kill = async () => {
    child.kill('SIGKILL');
    await ended;
  };
  return { url, kill };
}
