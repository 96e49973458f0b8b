// A network that can be partitioned, made of one relay in front of each server's port.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import type { Socket } from 'node:net';
import { type Relay, relayTo } from '../../support/relay.ts';
import { RELAY_OFFSET } from './engines.ts';

/** What is on the small side of a partition. */
export interface Island {
  /** The servers' own ports. */
  ports: readonly number[];
  /** The processes of those servers, and of any client that is cut off with them. */
  pids: readonly number[];
}

export class Network {
  private constructor(private readonly relays: ReadonlyMap<number, Relay>) {}

  static async between(ports: readonly number[]) {
    const relays = ports.map(async (port) => [port, await relayTo(port, port + RELAY_OFFSET)] as const);
    return new Network(new Map(await Promise.all(relays)));
  }

  /** Stops all that passes between the island and the rest on the way to the ports `among`. Returns what mends that. */
  partition({ ports, pids }: Island, among: readonly number[]) {
    const known = new WeakMap<Socket, boolean>();
    const isFromIsland = (client: Socket) => {
      if (!known.has(client)) known.set(client, isOpenedBy(pids, client));
      return known.get(client);
    };
    const cuts = among.map((port) => this.relays.get(port)?.cut((from) => isFromIsland(from) !== ports.includes(port)));
    return () => {
      for (const cut of cuts) cut?.release();
    };
  }

  close() {
    for (const relay of this.relays.values()) relay.close();
  }
}

/** All connections come from one address, so only Linux's table of sockets tells whose each is. */
function isOpenedBy(pids: readonly number[], { remotePort, localPort }: Socket) {
  const portOf = (address = '') => Number.parseInt(address.split(':')[1] ?? '', 16);
  const rows = ['tcp', 'tcp6']
    .flatMap((table) => ifThere(() => readFileSync(`/proc/net/${table}`, 'latin1').split('\n')) ?? [])
    .map((line) => line.trim().split(/\s+/));
  const inode = rows.find(([, from, to]) => portOf(from) === remotePort && portOf(to) === localPort)?.[9];
  return pids.some((pid) =>
    ifThere(() => readdirSync(`/proc/${pid}/fd`))?.some(
      (file) => ifThere(() => readlinkSync(`/proc/${pid}/fd/${file}`)) === `socket:[${inode}]`,
    ),
  );
}

/** Files under /proc come and go. */
function ifThere<T>(read: () => T) {
  try {
    return read();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  }
}
