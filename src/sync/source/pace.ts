import { setTimeout as sleep } from 'node:timers/promises';
import { DAY } from '../../fhir/dates.ts';

/** A shorter wait is not worth a message. */
const NOTABLE_WAIT_MS = 5000;
/** A number of seconds above this is a time since 1970. */
const EPOCH_SECONDS = 1e9;

/** Spaces out all of one follower's requests, and holds them all back while the source asks for that. */
export class SourcePace {
  /** How many requests have gone out. */
  sent = 0;
  /** The times at which the requests of the last second went out. */
  private readonly recent: number[] = [];
  private heldUntil = 0;

  constructor(
    private readonly mostASecond: number,
    private readonly note: (message: string) => void,
  ) {}

  /** Resolves when one more request may go out. */
  async admit(signal: AbortSignal): Promise<void> {
    for (;;) {
      const now = performance.now();
      while ((this.recent[0] ?? Infinity) <= now - 1000) this.recent.shift();
      const roomAt = this.recent.length < this.mostASecond ? now : (this.recent[0] as number) + 1000;
      const wait = Math.max(roomAt, this.heldUntil) - now;
      if (wait <= 0) break;
      await sleep(Math.min(wait, DAY), undefined, { signal });
    }
    this.recent.push(performance.now());
    this.sent++;
  }

  hold(milliseconds: number): void {
    const until = performance.now() + milliseconds;
    if (milliseconds >= NOTABLE_WAIT_MS && until - this.heldUntil >= NOTABLE_WAIT_MS) {
      this.note(`The source asks for a pause, so the next request waits ${spoken(milliseconds)}.`);
    }
    this.heldUntil = Math.max(this.heldUntil, until);
  }
}

/** A length of time, for a message. */
export function spoken(milliseconds: number): string {
  const seconds = milliseconds / 1000;
  if (seconds < 120) return `${seconds < 1 ? seconds : Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} minutes` : `${Math.round(seconds / 3600)} hours`;
}

/** How long a reply asks the client to wait: by `Retry-After`, or else until a spent quota is renewed. */
export function waitAskedBy({ status, headers }: { status: number; headers: Headers }): number | undefined {
  const now = Date.parse(headers.get('date') ?? '') || Date.now();
  const waitUntil = (written: string | null | undefined): number[] => {
    const text = written?.trim() ?? '';
    const seconds = /^\d+(\.\d+)?$/.test(text) ? Number(text) : undefined;
    if (seconds !== undefined && seconds < EPOCH_SECONDS) return [seconds * 1000];
    const time = seconds === undefined ? Date.parse(text) : seconds * (seconds < 1000 * EPOCH_SECONDS ? 1000 : 1);
    return Number.isNaN(time) ? [] : [Math.max(0, time - now)];
  };
  const [named] = waitUntil(headers.get('retry-after'));
  if (named !== undefined || status !== 429) return named;

  // The drafts of https://datatracker.ietf.org/doc/draft-ietf-httpapi-ratelimit-headers/ spell it in three ways.
  const quotas = (headers.get('ratelimit') ?? '').split(',').flatMap((quota) =>
    waitUntil(/(?:^|[;\s])(?:t|reset)=([\d.]+)/.exec(quota)?.[1]).map((wait) => ({
      wait,
      isSpent: /;\s*r=0\b/.test(quota),
    })),
  );
  const spent = quotas.filter(({ isSpent }) => isSpent);
  if (spent.length > 0) return Math.max(...spent.map(({ wait }) => wait));
  // No quota is spent, but one may have too little left for this request. Nothing says which, so wait for the soonest.
  if (quotas.length > 0) return Math.min(...quotas.map(({ wait }) => wait));
  return waitUntil(headers.get('ratelimit-reset') ?? headers.get('x-ratelimit-reset'))[0];
}
