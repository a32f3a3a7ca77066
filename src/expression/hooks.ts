import { TenantGuardError } from '../base/errors.js';
import { isThenable, type Eventually } from '../base/promises.js';
import type { Evaluate, Frame, HookScope, Scope } from './scope.js';

/**
 * Compiled expressions are synchronous. When a hook returns a promise, evaluation is abandoned with
 * this signal and starts again once the answer is in the frame. So no operator ever meets a promise,
 * each hook runs at most once, and an expression whose hooks answer at once never waits.
 */
class Waiting {
  constructor(readonly answered: Promise<unknown>) {}
}

/** Thrown in place of a call to a hook, where the facts are only supposed. */
export class NotAsked extends Error {}

/** Koa reads `status` and `headers` when a decorated method or `guard.evaluate` rejects with this. */
export class HookTimeout extends TenantGuardError {
  status = 503;
  readonly headers = { 'Cache-Control': 'no-store', 'Retry-After': '1' };

  constructor(label: string, ms: number) {
    super('ERR_HOOK', `${label} gave no answer within ${ms} ms, which is the hookTimeoutMs option`);
  }
}

function within(ms: number, label: string, answer: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new HookTimeout(label, ms)), ms);
    void answer.then(resolve, reject).then(() => clearTimeout(timer));
  });
}

export function hookScope({ ctx, tenant, identity, origin }: Scope): HookScope {
  return { ctx, tenant, user: identity?.user, clientAddress: origin.client?.text };
}

/** A call to the app's own code. */
export function hookCall(
  label: string,
  args: readonly Evaluate[],
  timeoutMs: number,
  call: (scope: Scope, values: unknown[]) => unknown,
): Evaluate {
  // The hook's own message may quote a secret setting, so it travels as the cause only.
  const fail = (cause: unknown): never => {
    throw new TenantGuardError('ERR_HOOK', `${label} threw an error`, { cause });
  };
  return function site(scope, frame) {
    const answers = frame.answers!;
    if (answers.has(site)) return answers.get(site);
    if (frame.isSupposed) throw new NotAsked();
    const values = args.map((arg) => arg(scope, frame));
    let answer: unknown;
    try {
      answer = call(scope, values);
    } catch (error) {
      fail(error);
    }
    if (isThenable(answer)) {
      const answered = Promise.resolve(answer).then(
        (value) => answers.set(site, value ?? null),
        fail,
      );
      // eslint-disable-next-line @typescript-eslint/only-throw-error -- see Waiting
      throw new Waiting(within(timeoutMs, label, answered));
    }
    answers.set(site, answer ?? null);
    return answer ?? null;
  };
}

/** Runs an evaluation that may call hooks to its end. */
export function withHooks<T>(frame: Frame, evaluate: (frame: Frame) => T): Eventually<T> {
  const remembering: Frame = {
    variables: frame.variables,
    subject: frame.subject,
    answers: new Map(),
  };
  const attempt = (): Eventually<T> => {
    try {
      return evaluate(remembering);
    } catch (signal) {
      if (signal instanceof Waiting) return signal.answered.then(attempt);
      throw signal;
    }
  };
  return attempt();
}
