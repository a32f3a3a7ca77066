import type { GuardEvent } from '../../base/events.js';
import type { Decision } from '../../decision/decision.js';
import { safeJson } from '../terminal.js';

const FLUSH_MS = 20;

/** A line of JSON for each decision and each event, on standard output. */
export class GatewayLog {
  private readonly waiting: { time: number; entry: Decision | GuardEvent }[] = [];

  /** Lines are made and written together, which costs a fraction of doing so for each. */
  write(entry: Decision | GuardEvent): void {
    if (this.waiting.push({ time: Date.now(), entry }) === 1)
      setTimeout(() => this.flush(), FLUSH_MS);
  }

  flush(): void {
    let [lines, stamp, stampedAt] = ['', '', 0];
    for (const { time, entry } of this.waiting.splice(0)) {
      if (time !== stampedAt) [stamp, stampedAt] = [new Date(time).toISOString(), time];
      const json = JSON.stringify(entry);
      lines += 'time' in entry ? `${json}\n` : `{"time":"${stamp}",${json.slice(1)}\n`;
    }
    if (lines !== '') process.stdout.write(safeJson(lines));
  }
}
