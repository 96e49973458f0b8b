/** What some writes may have changed. It may name too much, never too little. */
export interface Changed {
  /** Each subject that a written Observation has or had, each written Patient, and each that it is now merged with. */
  readonly subjects: readonly string[];
  /** A definition or terminology was written, or the feed lost its place and cannot say what it missed. */
  readonly everything: boolean;
}

/** Hears of writes. A query that starts after `changed` is called sees them. */
export interface ChangeListener {
  changed(change: Changed): void;
  /** The feed has stopped, so writes may go unheard. Once it is back, `changed` is called with `everything`. */
  interrupted(error: Error): void;
}
