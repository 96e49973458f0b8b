/**
 * How long a mark stays after the refresh that lets searches find its version. A query that reads the marks within this
 * time of its own start thus finds every write that its search may have missed. All processes of a store must agree on
 * it, so it can be raised only together with the format.
 */
export const GRACE_MS = 500;

/** Leaves room for the clocks of two machines to run at different rates. */
const TRUSTED_MS = 0.8 * GRACE_MS;

/** Starts a timer, and returns a function that is true while the grace time has certainly not passed. */
export function startGrace(): () => boolean {
  // The steady clock stands still while a machine is suspended, and the wall clock can be set back.
  const [steady, wall] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - steady, Date.now() - wall) < TRUSTED_MS;
}
