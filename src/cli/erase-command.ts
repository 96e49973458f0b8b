import { randomUUID } from 'node:crypto';
import { userInfo } from 'node:os';
import pino from 'pino';
import { LastnError, placed } from '../fhir/errors.ts';
import { type ResourceKey, referenceTo } from '../fhir/references.ts';
import { Terminal } from '../import/terminal.ts';
import type { Config } from '../server/config.ts';
import { Logs, NOBODY } from '../server/logs.ts';
import { Erasure } from '../service/erasure.ts';
import { withExistingStore } from './existing-store.ts';

/** As with `serve`, the JSON log goes to standard output, and messages for a person go to standard error. */
export function runErase(named: string, config: Config, confirmed: boolean): Promise<void> {
  const terminal = new Terminal(process.stderr);
  return withExistingStore(config, terminal, async (backend) => {
    const erasure = new Erasure(backend, named, config.service.baseUrls);
    const { subject } = erasure;
    const audit = confirmed ? auditOf(subject, config) : undefined;
    try {
      await erasure.checkAllowed();
      const findings = await erasure.find();
      for (const key of findings.own) terminal.say(`${confirmed ? 'erasing' : 'would erase'}: ${referenceTo(key)}`);
      for (const { name, how } of findings.linked) terminal.say(`linked, and stays: ${name} ${how}`);
      if (!audit) {
        terminal.say(`${subject} has ${counted(findings.own)}. Nothing was changed: add --yes to erase.`);
        return;
      }
      audit('started');
      const erased = await erasure.erase(findings).catch((error: unknown) => {
        throw placed('The erasure is incomplete, so run it again', error);
      });
      audit('success');
      terminal.say(erased.length > 0 ? `Erased ${subject}: ${counted(erased)}.` : `Nothing of ${subject} is stored.`);
      if (config.backend.kind === 'cluster') {
        terminal.say('MongoDB and Elasticsearch keep deleted data in their files for a time: see docs/erasing.md.');
      }
    } catch (error) {
      audit?.(error instanceof LastnError ? error.kind : 'error');
      throw error;
    }
  });
}

/** Writes audit lines synchronously, so that even a run that is killed leaves its "started" line. */
function auditOf(subject: string, { logLevel }: Config): (outcome: string) => void {
  const logs = new Logs(logLevel, pino.destination({ sync: true }));
  const [id, caller] = [randomUUID(), { ...NOBODY, who: operator() }];
  return (outcome) => logs.audit(id, caller, { action: 'erase', subjects: [subject], outcome });
}

function operator(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under a user id that has no name.
    return `uid ${process.getuid?.()}`;
  }
}

function counted(keys: readonly ResourceKey[]): string {
  const counts = new Map<string, number>();
  for (const { type } of keys) counts.set(type, (counts.get(type) ?? 0) + 1);
  const byType = [...counts].map(([type, count]) => `${count} ${type}`).join(', ');
  return `${keys.length} ${keys.length === 1 ? 'resource' : 'resources'}${byType && ` (${byType})`}`;
}
