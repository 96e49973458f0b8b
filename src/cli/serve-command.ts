import { type Config, checkExposure } from '../server/config.ts';
import { Logs } from '../server/logs.ts';
import { startServer } from '../server/server.ts';
import type { Backend } from '../storage/backend.ts';
import { Deadline } from '../storage/deadline.ts';
import { openBackend } from '../storage/open-backend.ts';

interface ServeOptions {
  /** Runs before the first request is taken. `stopping` tells it to give up early. */
  readonly prepare?: (backend: Backend, stopping: AbortSignal) => Promise<void>;
  /** Shows the URLs to a person. The default is standard error, which leaves standard output to the JSON log. */
  readonly announce?: (text: string) => void;
}

/** Serves until a signal comes, then lets the requests finish and closes the backend. */
export async function runServe(
  config: Config,
  { prepare, announce = console.error }: ServeOptions = {},
): Promise<void> {
  checkExposure(config);
  const logs = new Logs(config.logLevel);
  for (const warning of config.warnings) logs.warn(warning);

  const stopping = new AbortController();
  const stopped = new Promise((resolve) => stopping.signal.addEventListener('abort', resolve));
  // Until the backend is open there is nothing to finish, and no reason to wait for a server that does not answer.
  let stop = (): void => process.exit(0);
  // A second signal must change nothing, because npm passes on the Ctrl-C that the terminal has already sent.
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop());
  const backend = await openBackend(config.backend, logs.warn);
  stop = () => stopping.abort();
  let following: Promise<void> | undefined;
  try {
    await prepare?.(backend, stopping.signal);
    const { source: settings, service } = config;
    const follower =
      settings &&
      (await (
        await import('./following.ts')
      ).openFollower({ backend, settings, service, signal: stopping.signal }, logs));
    if (stopping.signal.aborted) return;
    const server = await startServer(config, backend, logs);
    const { url } = server;
    logs.general.info({ url, backend: config.backend.kind, auth: config.auth ? 'jwt' : 'none' }, 'listening');
    announce(`Dashboard  ${url}/\nGraphiQL   ${url}/graphql\nFHIR       ${config.baseUrl ?? `${url}/fhir`}`);
    following = follower?.follow();
    await stopped;
    logs.general.info('stopping');
    await server.close();
  } finally {
    stopping.abort();
    // The follower saves its progress as it goes, so there is no need to wait for a store that does not answer.
    if (following) await new Deadline(config.requestTimeoutMs).race(following).catch(() => {});
    await backend.close();
  }
}
