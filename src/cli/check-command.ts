import { type CheckReport, checkStore } from '../check/check.ts';
import type { Finding } from '../check/findings.ts';
import { printable, Terminal } from '../import/terminal.ts';
import type { Config } from '../server/config.ts';
import { withExistingStore } from './existing-store.ts';

const CASES_SHOWN = 5;

export async function runCheck(config: Config, { json }: { json?: boolean }): Promise<void> {
  const terminal = new Terminal(process.stderr);
  const unchanged = { ...config, backend: { ...config.backend, asItIs: true } };
  const report = await withExistingStore(unchanged, terminal, (backend) => {
    terminal.startProgress('resources read');
    return checkStore(backend, config.service, (count) => terminal.progress(count));
  });
  // `printable` escapes control characters as JSON does, so the JSON output stays valid.
  const lines = json ? JSON.stringify(report, undefined, 2).split('\n') : linesOf(report);
  console.log(lines.map(printable).join('\n'));
}

function counted(count: number, thing: string): string {
  return `${count.toLocaleString('en')} ${thing}${count === 1 ? '' : 's'}`;
}

function linesOf({ observations, patients, findings }: CheckReport): string[] {
  const checked = `Checked ${counted(observations, 'Observation')} and ${counted(patients, 'Patient')}`;
  if (findings.length === 0) return [`${checked}, and found nothing that would mislead.`];
  return [`${checked}: ${counted(findings.length, 'finding')}, worst first.`, ...findings.flatMap(linesOfFinding)];
}

function linesOfFinding({ kind, title, advice, count, setting, cases, unlisted }: Finding, position: number): string[] {
  const thing = kind === 'broken-merge' ? 'Patient' : 'result';
  const shown = cases.slice(0, CASES_SHOWN);
  const more = cases.length - shown.length;
  return [
    '',
    `${position + 1}. ${title} (${counted(count, thing)})`,
    `   ${advice}`,
    ...(setting ? [`   ${setting}`] : []),
    ...shown.flatMap(({ summary, count, ids, resources = [] }) => [
      `   - ${summary}`,
      `     ${counted(count, thing)}${count > ids.length ? ', such as' : ':'} ${ids.join(', ')}`,
      ...resources.map((resource) => `     ${JSON.stringify(resource)}`),
    ]),
    ...(more > 0 ? [`   - ${counted(more, 'more case')}, which --json lists`] : []),
    ...(unlisted > 0 ? [`   - ${counted(unlisted, `more ${thing}`)}, in too many cases to list`] : []),
  ];
}
