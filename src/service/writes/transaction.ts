import { setTimeout } from 'node:timers/promises';
import { at, type ErrorKind, LastnError, placed } from '../../fhir/errors.ts';
import { referenceTo } from '../../fhir/references.ts';
import { ALWAYS } from '../../fhir/search/condition.ts';
import type { ResourceRecord } from '../../storage/resource-store.ts';
import type { Note } from '../access/audit-trail.ts';
import type { RequestContext } from '../request-context.ts';
import { StoredResource } from '../stored-resource.ts';
import { type Decision, decide, idTaken } from './decision.ts';
import { resolveTargets } from './resolve-targets.ts';
import { TransactionReads } from './transaction-reads.ts';
import type { WriteRequest, WriteResult, WriteTarget } from './write-request.ts';

const ATTEMPTS = 100;
const REFUSALS: readonly ErrorKind[] = ['invalid', 'forbidden', 'conflict', 'precondition-failed'];

/**
 * Applies all the writes or none, serializably: it decides from what it has read, and retries if any of that changed.
 */
export async function transact(
  context: RequestContext,
  requests: readonly WriteRequest[],
  note: Note,
): Promise<WriteResult[]> {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const reads = new TransactionReads(context);
    const results = await tryOnce(context, reads, requests, note).catch(async (error: unknown) => {
      // A refusal must also rest on consistent reads, so retry if anything that was read has changed.
      const isRefusal = error instanceof LastnError && REFUSALS.includes(error.kind);
      if (!isRefusal || (await reads.commit([]))) throw error;
    });
    if (results) return results;
    await setTimeout(Math.random() * Math.min(attempt * 5, 100));
    context.deadline.check();
  }
  throw new LastnError('conflict', 'Other writes kept changing these resources. Nothing was saved; try again.');
}

async function tryOnce(
  context: RequestContext,
  reads: TransactionReads,
  requests: readonly WriteRequest[],
  note: Note,
): Promise<WriteResult[] | undefined> {
  const targets = await resolveTargets(context, reads, requests);
  const keys = targets.flatMap(({ type, id, action, existing }) =>
    id && (existing || action !== 'create') ? { type, id } : [],
  );
  const records = await reads.read(keys);

  const decided = targets.map((target) => {
    const key = target.id === undefined ? undefined : { type: target.type, id: target.id };
    const previous = key && records.get(referenceTo(key));
    const decision: Decision = key
      ? at(target.request.place, () => decide(context, target, key, previous, note))
      : { outcome: 'absent' };
    return { key, ...decision };
  });
  await checkFreedIds(context, targets, records);
  const changes = decided.flatMap(({ change }) => change ?? []);
  if (!(await reads.commit(changes))) return undefined;

  for (const { record } of changes) records.set(referenceTo(record), record);
  return decided.map(({ key, outcome, warnings = [] }) => {
    const current = key && outcome !== 'absent' ? records.get(referenceTo(key)) : undefined;
    const named = warnings.map((warning) => `${key && referenceTo(key)} ${warning}`);
    return { outcome, key, stored: StoredResource.of(current), warnings: named };
  });
}

/** A deleted Patient's results stay, and would become those of whoever a conditional update creates under its id. */
async function checkFreedIds(
  context: RequestContext,
  targets: readonly WriteTarget[],
  records: ReadonlyMap<string, ResourceRecord | undefined>,
): Promise<void> {
  for (const { type, id, unmatched, request } of targets) {
    const subject = `${type}/${id}`;
    if (!unmatched || !id || type !== 'Patient' || records.get(subject)?.json !== null) continue;
    const search = { subjects: [subject], condition: ALWAYS, oldestFirst: false, limit: 1, withTotal: false };
    const { hits } = await context.ask('search', search);
    if (hits.length > 0) throw placed(request.place, idTaken({ type, id }, 'was deleted but still has results'));
  }
}
