import { LastnError } from '../fhir/errors.ts';

/** The version of the layout that both backends store. Raise it whenever an older program would misread the new one. */
export const FORMAT_VERSION = 3;

export function checkFormat(found: number, store: string): void {
  if (found <= FORMAT_VERSION) return;
  const formats = `format ${found}, and this version of lastn reads up to format ${FORMAT_VERSION}`;
  throw new LastnError('setup', `${store} has ${formats}. Upgrade lastn. The store was not changed.`);
}

export function notUpgraded(store: string): LastnError {
  const advice = 'This command changes nothing, so upgrade it first by starting `lastn serve`: see docs/upgrading.md.';
  return new LastnError('setup', `${store} has an older format. ${advice}`);
}

export function indexMissing(index: string): LastnError {
  const advice = 'No resource is lost: run `lastn reindex` to build it again from the store.';
  return new LastnError('unavailable', `${index} is missing or incomplete. ${advice}`);
}
