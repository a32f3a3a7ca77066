import type { Decision } from '../../decision/decision.js';
import { safeJson } from '../terminal.js';

const FLUSH_MS = 20;

/** A line of JSON for each decision, on standard output. */
export class DecisionLog {
  private readonly waiting: { time: number; decision: Decision }[] = [];

  /** Lines are made and written together, which costs a fraction of doing so for each. */
  write(decision: Decision): void {
    if (this.waiting.push({ time: Date.now(), decision }) === 1)
      setTimeout(() => this.flush(), FLUSH_MS);
  }

  flush(): void {
    let [lines, stamp, stampedAt] = ['', '', 0];
    for (const { time, decision } of this.waiting.splice(0)) {
      if (time !== stampedAt) [stamp, stampedAt] = [new Date(time).toISOString(), time];
      lines += `{"time":"${stamp}",${JSON.stringify(decision).slice(1)}\n`;
    }
    if (lines !== '') process.stdout.write(safeJson(lines));
  }
}
