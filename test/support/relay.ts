import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export interface Hold {
  /** Resolves once something is being held back. */
  readonly reached: Promise<void>;
  release(): void;
}

type Side = 'request' | 'reply';

interface Rule {
  /** `client` is the relay's end of the connection that the client opened. */
  applies(side: Side, request: string, client: Socket): boolean;
  readonly released: Promise<void>;
  reach(): void;
}

export type Relay = Awaited<ReturnType<typeof relayTo>>;

/** Passes everything on to a real server on this machine, but can hold it back, or break the connections. */
export async function relayTo(serverPort: number, ownPort = 0) {
  const rules = new Map<Rule, Hold>();
  const clients = new Set<Socket>();
  let requests: string[] | undefined;
  let isOpen = true;

  const server = createServer({ noDelay: true }, (near) => {
    if (!isOpen) return void near.on('error', () => {}).resetAndDestroy();
    const far = connect({ port: serverPort, host: '127.0.0.1', noDelay: true });
    clients.add(near.on('close', () => clients.delete(near)));
    /** What has been sent on this connection since its last reply. */
    let request = '';
    const pass = (from: Socket, to: Socket, side: Side) => {
      let queue: Promise<unknown> = Promise.resolve();
      const inTurn = (step: () => void) => {
        const holding = [...rules.keys()].filter((rule) => rule.applies(side, request, near));
        for (const rule of holding) rule.reach();
        queue = Promise.all([queue, ...holding.map(({ released }) => released)]).then(step);
      };
      from.on('error', () => {}).on('close', () => inTurn(() => to.destroySoon()));
      from.on('data', (chunk) => {
        if (side === 'request') request += chunk.toString('latin1');
        inTurn(() => to.write(chunk));
        if (side === 'reply' && request) {
          requests?.push(request);
          request = '';
        }
      });
    };
    pass(near, far, 'request');
    pass(far, near, 'reply');
  });
  await once(server.listen(ownPort, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;

  const holdWhere = (applies: Rule['applies']): Hold => {
    let [reach, open] = [() => {}, () => {}];
    const reached = new Promise<void>((resolve) => (reach = resolve));
    const rule = { applies, reach, released: new Promise<void>((resolve) => (open = resolve)) };
    const hold = { reached, release: () => void (rules.delete(rule) && open()) };
    rules.set(rule, hold);
    return hold;
  };
  const releaseAll = () => {
    for (const hold of rules.values()) hold.release();
  };
  const reset = () => {
    for (const socket of clients) if (!socket.destroyed) socket.resetAndDestroy();
  };

  return {
    port,
    host: `127.0.0.1:${port}`,
    /** Holds back every request that matches, or its reply, until `release`. */
    hold: (pattern: RegExp, side: Side = 'request') =>
      holdWhere((passing, request) => passing === side && pattern.test(request)),
    /** As a network that drops packets: on the chosen connections nothing arrives until `release`, not even their end. */
    cut: (isChosen: (client: Socket) => boolean) => holdWhere((_side, _request, client) => isChosen(client)),
    releaseAll,
    /** The requests that have been answered since the last call. The first call starts the recording. */
    take(): string[] {
      const taken = requests ?? [];
      requests = [];
      return taken;
    },
    /** Breaks every connection, without harm to the server. */
    reset,
    /** Breaks every connection, and each new one until `open`. */
    shut() {
      isOpen = false;
      reset();
    },
    open() {
      isOpen = true;
    },
    close() {
      server.close();
      releaseAll();
      reset();
    },
  };
}
