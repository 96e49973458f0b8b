import { LastnError, quote } from '../fhir/errors.ts';
import type { Call, RestAnswer } from './call.ts';
import { takeSubset } from './subset.ts';
import { versionOfEtag } from './versions.ts';

/** Answers a read, or a vread of the current version. */
export async function read({ caller, target, args, preconditions }: Call): Promise<RestAnswer> {
  const subset = takeSubset(args, target.type);
  args.finish();
  const held = preconditions.ifNoneMatch?.split(',').map((etag) => versionOfEtag('If-None-Match', etag)) ?? [];

  const stored = await caller.service.read({ type: target.type, id: target.id });
  const current = String(stored.version);
  if (target.version && target.version !== current) {
    const kept = `Only the current version is kept, which is ${current}.`;
    throw new LastnError('not-found', `Version ${quote(target.version)} of ${stored.reference} is not here. ${kept}`);
  }
  if (held.includes(current) || held.includes('*')) return { status: 304, stored };
  return { status: 200, stored, json: subset(stored.json) };
}
