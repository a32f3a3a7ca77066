interface Lane {
  running: number;
  readonly waiting: (() => void)[];
}

/** Runs a few jobs of each lane at a time, so that no lane can fill a pool that all share. */
export class Lanes {
  private readonly lanes = new Map<string, Lane>();

  constructor(
    private readonly width: number,
    private readonly maxWaiting: number,
  ) {}

  /** @param name says in an error what is waiting */
  async run<T>(name: string, job: () => Promise<T>): Promise<T> {
    const lane = this.lanes.get(name) ?? { running: 0, waiting: [] };
    this.lanes.set(name, lane);
    if (lane.running < this.width) lane.running++;
    else if (lane.waiting.length < this.maxWaiting)
      await new Promise<void>((resolve) => lane.waiting.push(resolve));
    else throw new Error(`more than ${this.width + this.maxWaiting} ${name} are waiting`);
    try {
      return await job();
    } finally {
      const next = lane.waiting.shift();
      if (next) next();
      else if (--lane.running === 0) this.lanes.delete(name);
    }
  }
}
