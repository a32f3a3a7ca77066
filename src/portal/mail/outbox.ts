import { setTimeout as sleep } from 'node:timers/promises';
import { wrapError } from '../../base/errors.js';
import { Lanes } from '../../base/lanes.js';
import { inTime } from '../../base/promises.js';
import { nextTurn } from '../../base/steps.js';
import type { MailMessage } from '../../decision/options/mail.js';
import type { Runtime } from '../../decision/runtime.js';

const SEND_MS = 60_000;
const CLOSE_MS = 10_000;

const outboxes = new WeakMap<Runtime, Outbox>();

export function outboxOf(runtime: Runtime): Outbox {
  if (!outboxes.has(runtime)) outboxes.set(runtime, new Outbox(runtime));
  return outboxes.get(runtime)!;
}

/** A guard's mail, and the work that leads to it. No request waits for either, and each tenant has its own queues. */
class Outbox {
  private readonly mails = new Lanes(2, 256);
  private readonly byTenant = new Lanes(2, 128);
  private readonly byClient = new Lanes(1, 32);
  private readonly underWay = new Set<Promise<unknown>>();

  constructor(private readonly runtime: Runtime) {}

  /** Says whether the mail was accepted. It never rejects: a failure goes to `onProblem`. */
  send(tenant: string, message: MailMessage): Promise<boolean> {
    const { transport } = this.runtime.options.mail!;
    const sending = this.mails.run(`mails of tenant ${tenant}`, () =>
      inTime(() => transport.sendMail(message), SEND_MS),
    );
    return this.track(`tenant ${tenant}: the mail to ${message.to} was not sent`, sending);
  }

  /** For work that anyone can ask for. It starts after the answer has gone, and is dropped in a flood. */
  later(tenant: string, client: string, work: () => Promise<unknown>): void {
    let hasBegun = false;
    const begin = (): Promise<unknown> => {
      hasBegun = true;
      return nextTurn().then(work);
    };
    const queued = this.byClient
      .run(`requests of ${client} at ${tenant}`, () =>
        this.byTenant.run(`requests at ${tenant}`, begin),
      )
      .catch((error: unknown) => {
        if (hasBegun) throw error;
      });
    void this.track(`tenant ${tenant}: a request for a link failed`, queued);
  }

  /** Gives what is under way a little time to finish. */
  async drain(): Promise<void> {
    const timer = new AbortController();
    const limit = sleep(CLOSE_MS, 'late', timer).catch(() => undefined);
    while (this.underWay.size > 0) {
      if ((await Promise.race([Promise.all(this.underWay), limit])) === 'late') break;
    }
    timer.abort();
  }

  /** Says whether the work succeeded. `drain` waits for it. */
  track(failure: string, work: Promise<unknown>): Promise<boolean> {
    const settled = work
      .then(
        () => true,
        (error: unknown) => {
          this.runtime.report(wrapError('ERR_MAIL', failure, error));
          return false;
        },
      )
      .finally(() => this.underWay.delete(settled));
    this.underWay.add(settled);
    return settled;
  }
}
