import type { Rejection } from './copy/rejections.ts';

export type Activity = 'loaded' | 'verified';

/** Receives a follower's reports. A `message` holds no token or patient data, but a `detail` may hold an id. */
export interface Reporter {
  note(message: string): void;
  warn(message: string, detail?: string): void;
  rejected(rejection: Rejection): void;
  /** How many resources a long step has read so far. Undefined once it has ended. */
  progress(activity: Activity, count: number | undefined): void;
  unexpected(error: unknown): void;
}
