/** Tells the connections that would never end by themselves that the server is stopping. */
export class Shutdown {
  begun = false;
  private readonly listeners = new Set<() => void>();

  /** Calls `stop` when the shutdown begins, or at once if it has begun. Returns a function that unregisters `stop`. */
  onBegin(stop: () => void): () => void {
    if (this.begun) stop();
    else this.listeners.add(stop);
    return () => this.listeners.delete(stop);
  }

  begin(): void {
    this.begun = true;
    for (const stop of this.listeners) stop();
  }
}
