/** How long a write that a request waits for may wait for other writers. */
const WAIT_MS = 4000;

/** Makes a write to a built-in store give up, where it would otherwise wait a minute for a lock. */
export class Deadline {
  private readonly at = performance.now() + WAIT_MS;

  /** The milliseconds that are left. Throws if there are none. */
  left(): number {
    const ms = this.at - performance.now();
    if (ms > 0) return ms;
    throw new Error(`other writers kept it waiting for ${WAIT_MS} ms, so nothing was written`);
  }
}
