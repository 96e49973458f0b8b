import { stringifyJson } from '../../src/fhir/json.ts';
import { readConfig } from '../../src/server/config.ts';
import { Logs } from '../../src/server/logs.ts';
import { startServer } from '../../src/server/server.ts';
import { ObservationService } from '../../src/service/service.ts';
import type { Backend } from '../../src/storage/backend.ts';
import { openBackend } from '../../src/storage/open-backend.ts';
import { type ScratchStore, scratchStore } from './backends.ts';

export interface TestServerOptions {
  env?: Record<string, string>;
  /** A store that the caller removes. */
  store?: ScratchStore;
  wrapBackend?: (backend: Backend) => Backend;
  dashboardDirectory?: string;
}

export type TestServer = Awaited<ReturnType<typeof testServer>>;

/** The real server, in this process, on a free port. */
export async function testServer(options: TestServerOptions = {}) {
  const store = options.store ?? scratchStore();
  const config = readConfig({ ...store.env, LASTN_PORT: '0', ...options.env });
  /** Each log line, parsed. */
  const logs: any[] = [];
  const log = new Logs(config.logLevel, { write: (line) => logs.push(JSON.parse(line)) });
  const opened = await openBackend(config.backend, log.warn);
  const release = async () => {
    await opened.close();
    if (!options.store) await store.remove();
  };
  const backend = options.wrapBackend?.(opened) ?? opened;
  const server = await startServer(config, backend, log, options.dashboardDirectory).catch(async (error) => {
    await release();
    throw error;
  });
  const { url } = server;

  async function graphql(query: string, variables?: object, { token }: { token?: string } = {}) {
    const response = await fetch(`${url}/graphql`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
      body: stringifyJson({ query, variables }),
    });
    const { data, errors } = (await response.json()) as { data?: any; errors?: any };
    return { status: response.status, data, errors };
  }

  return {
    url,
    backend,
    store,
    logs,
    graphql,
    async query(query: string, variables?: object): Promise<any> {
      const { data, errors } = await graphql(query, variables);
      if (errors) throw new Error(`GraphQL errors: ${JSON.stringify(errors)}`);
      return data;
    },
    /** All or none, under their own ids where they have any. It needs no token. */
    async save(...resources: any[]) {
      const settings = { ...config.service, baseUrls: [config.baseUrl ?? `${url}/fhir`] };
      return new ObservationService(backend, settings).write(
        resources.map((resource) => ({ action: 'save', resource })),
      );
    },
    async close() {
      await server.close();
      await release();
    },
  };
}
