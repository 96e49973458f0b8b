import { LastnError } from '../../fhir/errors.ts';
import type { Backend, ChangeListener } from '../../storage/backend.ts';
import { watchSourceWarning } from '../source/source-status.ts';
import { RefreshQueue } from './refresh-queue.ts';
import { type FeedState, Watch, type WatchOptions } from './watch.ts';

const RECONNECT_MS = 1000;

/** Passes the backend's write notifications to the watches that they concern. It listens only while a watch is open. */
export class Watches {
  state: FeedState = 'connecting';
  /** Every open watch, with the records under which it is filed in `bySubject`. */
  private readonly all = new Map<Watch, readonly string[]>();
  private readonly bySubject = new Map<string, Set<Watch>>();
  private readonly queue = new RefreshQueue();
  private stopListening: (() => void) | undefined;

  constructor(
    private readonly backend: Pick<Backend, 'watch' | 'keyValues'>,
    private readonly reportUnexpected: (error: unknown) => void,
  ) {}

  open(options: WatchOptions, onEnd: () => void): Watch {
    const ended = (): void => {
      this.remove(watch);
      onEnd();
    };
    const watch: Watch = new Watch(options, this, this.queue, ended, () => this.file(watch, watch.records));
    this.file(watch, watch.records);
    this.stopListening ??= this.listen();
    return watch;
  }

  private file(watch: Watch, records: readonly string[]): void {
    for (const subject of this.all.get(watch) ?? []) {
      const watches = this.bySubject.get(subject);
      if (watches?.delete(watch) && watches.size === 0) this.bySubject.delete(subject);
    }
    for (const subject of records) {
      this.bySubject.set(subject, (this.bySubject.get(subject) ?? new Set<Watch>()).add(watch));
    }
    this.all.set(watch, records);
  }

  private remove(watch: Watch): void {
    this.file(watch, []);
    this.all.delete(watch);
    if (this.all.size > 0) return;
    this.stopListening?.();
    this.stopListening = undefined;
    this.state = 'connecting';
  }

  /** No answer is computed before the feed is open, or a write in between would be missed. */
  private listen(): () => void {
    let stopped = false;
    let unwatch: (() => void) | undefined;
    let retry: NodeJS.Timeout | undefined;
    const listener: ChangeListener = {
      changed: ({ subjects, everything }) => {
        if (stopped) return;
        if (everything) this.wakeAll('listening');
        for (const subject of subjects) {
          for (const watch of this.bySubject.get(subject) ?? []) watch.subjectChanged(subject);
        }
      },
      interrupted: (error) => {
        if (stopped || this.state instanceof Error) return;
        const cause = error instanceof LastnError ? ` ${error.message}` : '';
        this.wakeAll(new LastnError('unavailable', `The server cannot hear of writes at the moment.${cause}`));
      },
    };
    const connect = async (): Promise<void> => {
      const before = this.state;
      try {
        unwatch = await this.backend.watch(listener);
        if (stopped) unwatch();
        // The feed may have reported an outage in the meantime.
        else if (this.state === before) this.wakeAll('listening');
      } catch (error) {
        if (stopped) return;
        if (!(error instanceof LastnError || this.state instanceof Error)) this.reportUnexpected(error);
        listener.interrupted(error as Error);
        retry = setTimeout(connect, RECONNECT_MS);
      }
    };
    void connect();
    const unwatchSource = watchSourceWarning(this.backend.keyValues, () => this.wakeAll(this.state));
    return () => {
      unwatchSource();
      stopped = true;
      clearTimeout(retry);
      unwatch?.();
    };
  }

  private wakeAll(state: FeedState): void {
    this.state = state;
    for (const watch of this.all.keys()) watch.allChanged();
  }
}
