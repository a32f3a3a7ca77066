import { TenantGuardError } from '../../base/errors.js';
import type { GuardEvent } from '../../base/events.js';
import type { Decision } from '../../decision/decision.js';
import { reporter } from '../../decision/problems.js';
import { safeJson } from '../terminal.js';

const FLUSH_MS = 20;
/** Node queues without end what a pipe's reader has not taken. Events are for the audit, so they go last. */
const MAX_UNREAD = { decision: 8 * 1024 * 1024, event: 32 * 1024 * 1024 };
const LAST_READ_MS = 5000;

/** A line of JSON for each decision and each event, on standard output. */
export class GatewayLog {
  private readonly waiting: { time: number; entry: Decision | GuardEvent }[] = [];
  private readonly report = reporter(undefined);

  /** Lines are made and written together, which costs a fraction of doing so for each. */
  write(entry: Decision | GuardEvent): void {
    const kind = 'time' in entry ? 'event' : 'decision';
    if (process.stdout.writableLength > MAX_UNREAD[kind]) return this.warnOfLoss(kind);
    if (this.waiting.push({ time: Date.now(), entry }) === 1)
      setTimeout(() => this.flush(), FLUSH_MS);
  }

  /** The command exits once its output has been read, which a stalled reader must not hold up for good. */
  close(): void {
    this.flush();
    setTimeout(() => process.exit(1), LAST_READ_MS).unref();
  }

  private warnOfLoss(kind: string): void {
    const message = `standard output is not read fast enough, so ${kind}s are left out of the log`;
    this.report(new TenantGuardError('ERR_UNEXPECTED', message));
  }

  private flush(): void {
    let [lines, stamp, stampedAt] = ['', '', 0];
    for (const { time, entry } of this.waiting.splice(0)) {
      if (time !== stampedAt) [stamp, stampedAt] = [new Date(time).toISOString(), time];
      const json = JSON.stringify(entry);
      lines += 'time' in entry ? `${json}\n` : `{"time":"${stamp}",${json.slice(1)}\n`;
    }
    if (lines !== '') process.stdout.write(safeJson(lines));
  }
}
