// Classifies the driver's errors, and turns them into our own.
import { MongoError, MongoNetworkError, MongoServerError, MongoServerSelectionError } from 'mongodb';
import { LastnError } from '../../fhir/errors.ts';
import { hostsOf, withoutPasswords } from '../server-url.ts';
import { PrimaryChanged } from './primary.ts';

const DUPLICATE_KEY = 11000;
const OUT_OF_DISK_SPACE = 14031;
const REFUSED_CREDENTIALS = [13, 18];

/** What a member says while it steps down, shuts down, takes over or cannot reach another. */
const FAILOVER_CODES = new Set(
  Object.values({
    HostUnreachable: 6,
    HostNotFound: 7,
    NetworkTimeout: 89,
    ShutdownInProgress: 91,
    FailedToSatisfyReadPreference: 133,
    ReadConcernMajorityNotAvailableYet: 134,
    PrimarySteppedDown: 189,
    SocketException: 9001,
    NotWritablePrimary: 10107,
    InterruptedAtShutdown: 11600,
    InterruptedDueToReplStateChange: 11602,
    NotPrimaryNoSecondaryOk: 13435,
    NotPrimaryOrSecondary: 13436,
  }),
);

/** Node's codes for a socket that has ended. Not all of these errors name a system call. */
const SOCKET_CODES = /^(EPIPE$|ECONN|ERR_(SOCKET|STREAM)_)/;

export function codeOf(error: unknown): number | undefined {
  return error instanceof MongoServerError ? Number(error.code) : undefined;
}

export function isConflict(error: unknown): boolean {
  return codeOf(error) === DUPLICATE_KEY;
}

/** Whether the same command may succeed once there is a primary again. */
export function isFailover(thrown: unknown): boolean {
  const error = unwrap(thrown);
  return isUnreachable(error) || isLostConnection(error) || FAILOVER_CODES.has(codeOf(error) ?? 0);
}

/** A bulk write reports any failure as the server's, even one of the connection. */
function unwrap(error: unknown): unknown {
  return error instanceof MongoServerError && error.errorResponse instanceof Error ? error.errorResponse : error;
}

function isUnreachable(error: unknown): boolean {
  return error instanceof MongoNetworkError || error instanceof MongoServerSelectionError;
}

/** The driver passes on a socket's own error from a write. In a commit, that error makes it throw a TypeError. */
function isLostConnection(error: unknown): boolean {
  if (error instanceof TypeError) return error.message.includes('hasErrorLabel');
  if (!(error instanceof Error)) return false;
  const isOfSocket = 'syscall' in error || ('code' in error && SOCKET_CODES.test(String(error.code)));
  return isOfSocket || error instanceof PrimaryChanged;
}

export function unavailable(cause: string): LastnError {
  return new LastnError('unavailable', `MongoDB is unavailable (${cause}). Try again shortly.`);
}

export function noPrimary(): LastnError {
  return unavailable('its replica set has no working primary, which takes a majority of its members');
}

export function diskFull(): LastnError {
  return new LastnError('storage-full', "MongoDB's disk is full, so writes are not saved. Free some space.");
}

/** Turns a driver's error into one of ours. Any other error is returned unchanged. */
export function explain(thrown: unknown, url: string): unknown {
  const error = unwrap(thrown);
  if (isLostConnection(error)) return unavailable('the connection was lost');
  if (!(error instanceof MongoError)) return error;
  const code = codeOf(error) ?? 0;
  if (code === OUT_OF_DISK_SPACE) return diskFull();
  if (REFUSED_CREDENTIALS.includes(code)) {
    return new LastnError('setup', 'MongoDB refuses access. LASTN_MONGODB_URL needs a user with the readWrite role.');
  }
  if (isUnreachable(error)) return unavailable(withoutPasswords(error.message, url));
  // A server's own message may quote a document, so only its name is passed on.
  return unavailable((error as MongoServerError).codeName ?? (code ? `error ${code}` : error.name));
}

/** Why the first connection failed. `urlIsValid` is false where the driver refused the URL itself. */
export function explainConnecting(error: unknown, url: string, urlIsValid: boolean): LastnError {
  if (error instanceof LastnError) return error;
  if (error instanceof MongoServerSelectionError) {
    const servers = [...(error.reason?.servers.values() ?? [])];
    // The driver drops a server that is not of the set that the URL names.
    const dropped = servers.length === 0;
    if (dropped || servers.some(({ type }) => type === 'RSGhost' || type === 'Standalone')) return notReplicaSet(url);
    if (servers.some(({ type }) => type === 'RSSecondary')) return noPrimary();
  }
  const cause = withoutPasswords((error as Error).message, url);
  const advice = urlIsValid
    ? 'Check LASTN_MONGODB_URL (host, replicaSet, user, password, TLS) and that the server is running.'
    : 'Write LASTN_MONGODB_URL as mongodb://host:27017/database, with any password percent-encoded.';
  return new LastnError('setup', `Cannot connect to MongoDB at ${hostsOf(url)}: ${cause}. ${advice}`);
}

export function notReplicaSet(url: string): LastnError {
  const advice =
    'Start mongod with --replSet rs0 and run rs.initiate() once; one node will do. Any replicaSet= in the URL must name that set.';
  return new LastnError(
    'setup',
    `MongoDB at ${hostsOf(url)} is not a running replica set, which transactions need. ${advice}`,
  );
}
