import { execFile } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export type Engine = 'mongodb' | 'elasticsearch';
/** The port of each engine's first node. Without `nodes` it is the only one. */
export type Ports = Record<Engine, number> & { nodes?: Record<Engine, number> };

/** Several nodes are reached through relays, each this far above the port that it stands for. */
export const RELAY_OFFSET = 200;

export const run = promisify(execFile);
export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/** By their defaults the engines take 10 and 30 seconds to give a node up, which a short run cannot afford. */
export const IS_HASTY = process.env.FAULT_TIMEOUTS !== 'default';
const HASTY_OPTIONS = [
  ...['follower', 'leader'].map((role) => `-Ecluster.fault_detection.${role}_check.timeout=2s`),
  // A new master waits this long for the old one before it gets to work.
  '-Ecluster.publish.timeout=5s',
];

/** Runs scripts/engines on the servers that have these ports, and never on a developer's own. */
export async function engines(ports: Ports, ...args: string[]) {
  const env = {
    ...process.env,
    ENGINES_MONGODB_PORT: String(ports.mongodb),
    ENGINES_ELASTICSEARCH_PORT: String(ports.elasticsearch),
    ENGINES_MONGODB_NODES: String(ports.nodes?.mongodb ?? 1),
    ENGINES_ELASTICSEARCH_NODES: String(ports.nodes?.elasticsearch ?? 1),
    ENGINES_RELAY_OFFSET: String(ports.nodes ? RELAY_OFFSET : 0),
    // Failpoints can then stage what chance would seldom bring about.
    ENGINES_MONGODB_OPTIONS: '--setParameter=enableTestCommands=1',
    ENGINES_ELASTICSEARCH_OPTIONS: IS_HASTY ? HASTY_OPTIONS.join(' ') : '',
    // These servers are short-lived, and start much sooner without the optimising compiler.
    ES_JAVA_OPTS: '-Xms512m -Xmx512m -XX:TieredStopAtLevel=1',
  };
  return (await run(`${ROOT}scripts/engines`, args, { env })).stdout.trim();
}

/** Below the ports that the system hands out, so that nothing takes one while its server is down. */
export async function freePorts(nodes?: Ports['nodes']): Promise<Ports> {
  for (;;) {
    const first = randomInt(20_000, 26_000);
    const ports = { mongodb: first, elasticsearch: first + (nodes?.mongodb ?? 1), nodes };
    const free = await Promise.all(
      allPortsOf(ports)
        .flatMap((port) => [port, port + RELAY_OFFSET])
        .map(isFree),
    );
    if (free.every(Boolean)) return ports;
  }
}

export function portsOf(ports: Ports, engine: Engine) {
  return Array.from({ length: ports.nodes?.[engine] ?? 1 }, (_, i) => ports[engine] + i);
}

/** On these the Elasticsearch nodes talk to each other. */
export function transportPortsOf(ports: Ports) {
  return portsOf(ports, 'elasticsearch').map((port) => port + 100);
}

export function allPortsOf(ports: Ports) {
  return [...portsOf(ports, 'mongodb'), ...portsOf(ports, 'elasticsearch'), ...transportPortsOf(ports)];
}

function isFree(port: number) {
  return new Promise<boolean>((resolve) => {
    const server = createServer().on('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });
}

/** Waits for them all even if one fails, so that none is still starting when the servers are removed. */
export async function together(...steps: Promise<unknown>[]) {
  await Promise.allSettled(steps);
  await Promise.all(steps);
}
