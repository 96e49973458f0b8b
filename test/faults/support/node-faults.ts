import { setTimeout } from 'node:timers/promises';
import type { Chance } from './chance.ts';
import type { Engine } from './engines.ts';
import type { ReplicatedServers } from './replicated-servers.ts';

interface Scene {
  servers: ReplicatedServers;
  chance: Chance;
  /** Resolves once clients have had some more writes and queries answered. */
  progress(): Promise<void>;
  /** The process that is asked, throughout the fault, for what the other has just saved. */
  reader: { pid?: number };
}

type Strike = (scene: Scene) => Promise<void>;
/** Does something to a node, and returns what undoes it. */
type Harm = (scene: Scene, engine: Engine, node: number) => Promise<() => unknown>;

export interface NodeFault {
  name: string;
  /** How many of a hundred faults are this one. Those that restart Elasticsearch take longest. */
  share: number;
  /** The only refusals that it excuses. */
  excuses?: (servers: ReplicatedServers) => RegExp | undefined;
  /** Brings the fault about, and ends it. */
  strike: Strike;
}

const NO_INDEX = /Elasticsearch is unavailable|took longer than its limit/;
const NO_PRIMARY = /MongoDB is unavailable|MongoDB has stopped reporting/;
/** Long enough for every process to notice that a node is gone. */
const UNTIL_NOTICED_MS = 4000;

function signal(action: 'kill' | 'freeze', undo: 'start' | 'thaw'): Harm {
  return async ({ servers }, engine, node) => {
    await servers.control(action, engine, node);
    return () => servers.control(undo, engine, node);
  };
}

const kill = signal('kill', 'start');
const freeze = signal('freeze', 'thaw');
const cutOff: Harm = ({ servers }, engine, node) =>
  engine === 'mongodb' ? servers.cutOffMember(node) : servers.cutOffNode(node);

function loseMember(harm: Harm, role: 'primary' | 'secondary'): Strike {
  return async (scene) => {
    const { servers, chance, progress } = scene;
    const primary = await servers.primary();
    const node = role === 'primary' ? primary : chance.pick(servers.othersThan('mongodb', primary));
    const undo = await harm(scene, 'mongodb', node);
    try {
      await servers.primary(node);
      await progress();
    } finally {
      await undo();
    }
  };
}

/** Clients make no progress meanwhile, since every other request goes to the process that is cut off. */
const losePrimaryAndReader: Strike = async ({ servers, reader }) => {
  const primary = await servers.primary();
  const mend = await servers.cutOffMember(primary, reader);
  try {
    await servers.primary(primary);
    await setTimeout(UNTIL_NOTICED_MS);
  } finally {
    mend();
  }
};

function loseNode(harm: Harm, role: 'master' | 'other'): Strike {
  return async (scene) => {
    const { servers, chance, progress } = scene;
    const master = await servers.master();
    const node = role === 'master' ? master : chance.pick(servers.othersThan('elasticsearch', master));
    const undo = await harm(scene, 'elasticsearch', node);
    try {
      if (role === 'master' && !servers.canElectMaster) return await setTimeout(UNTIL_NOTICED_MS);
      // A node that is frozen or cut off then has shards that miss writes, and may not know it.
      await servers.untilDropped(node);
      await progress();
    } finally {
      await undo();
    }
  };
}

const hideNode: Strike = async ({ servers, chance, progress }) => {
  const mend = servers.hideNode(chance.pick(servers.othersThan('elasticsearch', 0)));
  await Promise.all([progress(), setTimeout(UNTIL_NOTICED_MS)]).finally(mend);
};

const unlessElected = ({ canElectMaster }: ReplicatedServers) => (canElectMaster ? undefined : NO_INDEX);

/** The other tests of failover.test.ts bring about most of the kinds that a short run leaves out. */
export const FAULTS_IN_A_SHORT_RUN = 5;

const NODE_FAULTS: readonly NodeFault[] = [
  { name: 'MongoDB primary steps down', share: 16, strike: ({ servers }) => servers.stepDown() },
  { name: 'MongoDB primary is killed', share: 7, strike: loseMember(kill, 'primary') },
  {
    name: 'MongoDB primary is cut off with a process',
    share: 12,
    strike: losePrimaryAndReader,
    excuses: () => NO_PRIMARY,
  },
  { name: 'Elasticsearch master is cut off', share: 8, strike: loseNode(cutOff, 'master'), excuses: unlessElected },
  { name: 'Elasticsearch master is killed', share: 3, strike: loseNode(kill, 'master'), excuses: unlessElected },
  { name: 'MongoDB primary is frozen', share: 7, strike: loseMember(freeze, 'primary') },
  { name: 'MongoDB primary is cut off', share: 8, strike: loseMember(cutOff, 'primary') },
  { name: 'MongoDB secondary is killed', share: 4, strike: loseMember(kill, 'secondary') },
  { name: 'MongoDB secondary is frozen', share: 4, strike: loseMember(freeze, 'secondary') },
  { name: 'MongoDB secondary is cut off', share: 5, strike: loseMember(cutOff, 'secondary') },
  { name: 'Elasticsearch master is frozen', share: 5, strike: loseNode(freeze, 'master'), excuses: unlessElected },
  { name: 'Elasticsearch node is killed', share: 4, strike: loseNode(kill, 'other') },
  { name: 'Elasticsearch node is frozen', share: 5, strike: loseNode(freeze, 'other') },
  { name: 'Elasticsearch node is cut off', share: 8, strike: loseNode(cutOff, 'other') },
  { name: 'Elasticsearch node is cut off from its clients', share: 4, strike: hideNode },
];

/** Every kind once, then the rest of their shares in a seeded order, and so on for ever. */
export function* dealFaults(chance: Chance): Generator<NodeFault, never> {
  const kinds = NODE_FAULTS.filter(({ name }) => name.includes(process.env.FAULT_KIND ?? ''));
  if (kinds.length === 0) throw new Error('FAULT_KIND must be part of the name of a fault in node-faults.ts.');
  for (;;) {
    yield* kinds;
    const rest = kinds.flatMap((fault) => Array<NodeFault>(fault.share - 1).fill(fault));
    while (rest.length > 0) yield* rest.splice(chance.below(rest.length), 1);
  }
}
