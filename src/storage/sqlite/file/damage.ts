import { LastnError } from '../../../fhir/errors.ts';

export class StoreDamaged extends LastnError {
  /** `sign` says how the damage showed. */
  constructor(readonly sign: string) {
    const advice = 'Restore a backup into a new directory, or save what can still be read with `lastn export`.';
    super('unavailable', `The SQLite store is damaged (${sign}). ${advice}`);
  }
}

/** Damage shows only when a bad page is read, and does not heal. So the first sign of it is logged and remembered. */
export class DamageWatch {
  found: StoreDamaged | undefined;

  constructor(private readonly report: (error: StoreDamaged) => void) {}

  readonly notice = (error: unknown): void => {
    if (this.found || !(error instanceof StoreDamaged)) return;
    this.found = error;
    this.report(error);
  };

  /** Wraps an object so that every failure of its asynchronous methods is passed to `notice`. */
  watched<T extends object>(object: T): T {
    return new Proxy(object, {
      get: (target, name): unknown => {
        const member: unknown = Reflect.get(target, name);
        if (typeof member !== 'function') return member;
        return (...values: unknown[]): unknown => {
          const result: unknown = member.apply(target, values);
          if (result instanceof Promise) result.catch(this.notice);
          return result;
        };
      },
    });
  }
}
