// The entry point of the threads that write, and that run long queries, so that neither holds up other requests.
import { type MessagePort, parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { Deadline } from '../../deadline.ts';
import { Connection } from '../file/connection.ts';
import { IndexQueries, type QueryInput, type QueryName } from '../index-queries.ts';
import { type Commit, Writer } from '../writing/writer.ts';
import { type Answer, failureOf, type Job, type ThreadData } from './messages.ts';

export interface ReadTask<Q extends QueryName = QueryName> {
  readonly query: Q;
  readonly inputs: readonly QueryInput<Q>[];
}

/** Bounds how long one transaction keeps other processes from writing. */
const MOST_CHANGES_TO_JOIN = 1000;

const sizeOf = ({ input }: Job<Commit>): number => ('swap' in input ? 1 : input.changes.length);

function serveReads(port: MessagePort, connection: Connection): void {
  // A long query reads each page once, and the operating system caches the file anyway.
  connection.database.exec('PRAGMA cache_size = -2000');
  const queries = new IndexQueries(connection);
  port.on('message', ({ input, deadline: parts }: Job<ReadTask>) => {
    const deadline = Deadline.of(parts);
    let answer: Answer<unknown>;
    try {
      answer = { output: queries.run(input.query, input.inputs, deadline) };
    } catch (error) {
      answer = { failure: failureOf(error) };
    }
    const handedOver = input.query === 'measurements' ? buffersIn(answer) : [];
    port.postMessage({ ...answer, spent: deadline.budget.spent }, handedOver);
  });
}

function buffersIn(data: unknown): ArrayBuffer[] {
  if (data instanceof Float64Array) return [data.buffer as ArrayBuffer];
  return typeof data === 'object' && data !== null ? Object.values(data).flatMap(buffersIn) : [];
}

function serveWrites(port: MessagePort, connection: Connection): void {
  const writer = new Writer(connection);
  port.on('message', (first: Job<Commit>) => {
    const jobs = [first];
    for (let changes = sizeOf(first); changes < MOST_CHANGES_TO_JOIN; ) {
      const next: Job<Commit> | undefined = receiveMessageOnPort(port)?.message;
      if (!next) break;
      jobs.push(next);
      changes += sizeOf(next);
    }
    const commits = jobs.map(({ input, deadline }) => ({ input, deadline: Deadline.of(deadline) }));
    let answers: Answer<boolean[]>[];
    try {
      const outputs = writer.commitAll(commits);
      answers = outputs.map((output, i) =>
        output ? { output } : { failure: failureOf(commits[i]?.deadline.error()) },
      );
    } catch (error) {
      answers = jobs.map(() => ({ failure: failureOf(error) }));
    }
    for (const answer of answers) port.postMessage(answer);
  });
}

if (parentPort) {
  const { role, file } = workerData as ThreadData;
  (role === 'reader' ? serveReads : serveWrites)(parentPort, new Connection(file));
}
