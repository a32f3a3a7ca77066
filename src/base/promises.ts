export type MaybePromise<T> = T | PromiseLike<T>;

/** Our own steps return a promise only when they have to wait. */
export type Eventually<T> = T | Promise<T>;

/** How long a store or a strategy may take. */
const TIMEOUT_MS = 5000;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function';
}

/** `instanceof Promise` would miss an async function's promise in an app that has replaced that global. */
export const isPending = isThenable as <T>(value: Eventually<T>) => value is Promise<T>;

/** Goes on at once with a plain value, and later with a promised one. */
export function after<T, R>(
  value: Eventually<T>,
  next: (value: T) => Eventually<R>,
): Eventually<R> {
  return isPending(value) ? value.then(next) : next(value);
}

/** A promise of work that is ours, and that may rightly take longer than a store is given. */
interface Progressing {
  /** Whether it has got further lately. */
  readonly isAdvancing?: () => boolean;
}

export function progressing<T>(promise: Promise<T>, isAdvancing: () => boolean): Promise<T> {
  return Object.assign(promise, { isAdvancing });
}

export function isAdvancing(promise: unknown): boolean {
  return (promise as Progressing).isAdvancing?.() === true;
}

/** Runs foreign code that may throw, reject or never answer. */
export async function inTime<T>(work: () => MaybePromise<T>, ms = TIMEOUT_MS): Promise<T> {
  const result = work();
  if (!isThenable(result)) return result;
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      if (isAdvancing(result)) timer!.refresh();
      else reject(new Error(`no answer within ${ms} ms`));
    }, ms);
  });
  try {
    return await Promise.race([result, timeout]);
  } finally {
    clearTimeout(timer);
  }
}

/** Calls a listener whose failure, thrown or promised, must not reach the caller. */
export function shielded(listener: () => unknown, onError: (error: unknown) => void): void {
  try {
    const result = listener();
    if (isThenable(result)) result.then(undefined, onError);
  } catch (error) {
    onError(error);
  }
}

/** Tells how many seconds some work took, if anyone listens. */
export function timed<T>(
  work: () => Promise<T>,
  onDuration: ((seconds: number) => void) | undefined,
): Promise<T> {
  if (!onDuration) return work();
  const started = performance.now();
  return work().finally(() => onDuration((performance.now() - started) / 1000));
}
