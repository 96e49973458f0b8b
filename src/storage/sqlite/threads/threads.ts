import { extname } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Deadline } from '../../deadline.ts';
import { type Answer, errorOf, type Job, type ThreadData } from './messages.ts';

// The worker's file lies beside this one and has the same extension, both in the source and in the build.
const ENTRY_POINT = new URL(`./worker${extname(import.meta.url)}`, import.meta.url);

interface Thread {
  readonly worker: Worker;
  /** The callbacks that await the thread's jobs, in order. */
  readonly waiting: ((answer: Answer<unknown>) => void)[];
}

/** Up to `size` worker threads of one role. Each is started when it is first needed, and again if it dies. */
export class Threads<Input> {
  private readonly threads = new Set<Thread>();
  private readonly running = new Set<Promise<unknown>>();
  private readonly queue: (() => void)[] = [];

  constructor(
    private readonly data: ThreadData,
    private readonly size: number,
  ) {}

  run<Output>(input: Input, deadline: Deadline): Promise<Output> {
    const answered = new Promise<Answer<unknown>>((resolve) => {
      const send = (): void => {
        const thread = this.freeThread();
        if (!thread) return void this.queue.push(send);
        thread.waiting.push(resolve);
        thread.worker.ref();
        thread.worker.postMessage({ input, deadline: deadline.parts } satisfies Job<Input>);
      };
      send();
    });
    this.running.add(answered);
    return deadline.race(
      answered.then((answer) => {
        this.running.delete(answered);
        if (answer.spent) deadline.budget.spend(answer.spent);
        if ('failure' in answer) throw errorOf(answer.failure);
        return answer.output as Output;
      }),
    );
  }

  async close(): Promise<void> {
    await Promise.all(this.running);
    await Promise.all([...this.threads].map(({ worker }) => worker.terminate()));
  }

  /** A lone thread gets every job at once, so that it can batch them. With several, a job waits for an idle one. */
  private freeThread(): Thread | undefined {
    for (const thread of this.threads) if (this.size === 1 || thread.waiting.length === 0) return thread;
    return this.threads.size < this.size ? this.start() : undefined;
  }

  private start(): Thread {
    // A small young generation keeps each thread's share of memory low.
    const worker = new Worker(ENTRY_POINT, { workerData: this.data, resourceLimits: { maxYoungGenerationSizeMb: 8 } });
    const thread: Thread = { worker, waiting: [] };
    worker.on('message', (answer: Answer<unknown>) => {
      thread.waiting.shift()?.(answer);
      if (thread.waiting.length === 0) worker.unref();
      this.queue.shift()?.();
    });
    worker.on('error', ({ message }: Error) => {
      this.threads.delete(thread);
      for (const resolve of thread.waiting.splice(0)) resolve({ failure: { kind: 'unexpected', message } });
      this.queue.shift()?.();
    });
    this.threads.add(thread);
    return thread;
  }
}
