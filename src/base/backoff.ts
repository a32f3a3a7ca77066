/** Pauses between tries that double up to a limit. Jitter keeps servers from trying all at once. */
export class Backoff {
  private failures = 0;

  constructor(
    private readonly firstMs: number,
    private readonly maxMs: number,
  ) {}

  next(): number {
    const longest = Math.min(this.firstMs * 2 ** this.failures++, this.maxMs);
    return longest * (1 - Math.random() / 3);
  }

  reset(): void {
    this.failures = 0;
  }
}
