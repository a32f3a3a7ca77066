import type { LookupAddress } from 'node:dns';
import net from 'node:net';
import tls from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import type { Worker } from 'node:worker_threads';
import { IDLE_MS, startThread } from '../../base/threads.js';

/** One HTTP request, to addresses that have been checked. */
export interface Exchange {
  readonly href: string;
  /** The host is not looked up again, so a changing name gains nothing. */
  readonly addresses: readonly LookupAddress[];
  readonly method: string | undefined;
  readonly headers: Record<string, string> | undefined;
  readonly body: string | undefined;
  readonly timeoutMs: number;
  readonly maxBytes: number;
}

export interface Answer {
  readonly status: number;
  readonly headers: Readonly<Record<string, unknown>>;
  /** Nothing if it is longer than `maxBytes`. */
  readonly body: Uint8Array | undefined;
}

interface Reply {
  readonly id: number;
  readonly answer?: Answer;
  readonly failure?: string;
}

const PROGRAM = `
const modules = ['worker_threads', 'events', 'http', 'https', 'tls'].map((name) => import('node:' + name));
Promise.all(modules).then(([{ parentPort }, { once }, http, https, tls]) => {
  let secureContext;
  function adopt({ ca, ...settings }) {
    // Naming the authorities would drop those that only OpenSSL knows of, so that is done only if they differ.
    const isOwn = String(ca) === String(tls.getCACertificates?.('default'));
    secureContext = tls.createSecureContext(isOwn ? settings : { ...settings, ca });
  }
  async function send({ href, addresses, method, headers, body, timeoutMs, maxBytes }, socket) {
    const signal = AbortSignal.timeout(timeoutMs);
    const [{ address, family }] = addresses;
    const lookup = (name, { all }, done) =>
      process.nextTick(() => (all ? done(null, addresses) : done(null, address, family)));
    const options = { ...socket, secureContext, method, headers, signal, lookup, agent: false };
    const request = (href.startsWith('https:') ? https : http).request(href, options);
    // The answer's stream reports what goes wrong later.
    request.on('error', () => {}).end(body);
    try {
      const [response] = await once(request, 'response', { signal });
      const answer = { status: response.statusCode, headers: response.headers };
      const chunks = [];
      for await (const chunk of response) {
        if ((maxBytes -= chunk.length) < 0) return answer;
        chunks.push(chunk);
      }
      return { ...answer, body: Buffer.concat(chunks) };
    } finally {
      request.destroy();
    }
  }
  parentPort.on('message', ({ id, job, socket, secure }) => {
    if (secure) adopt(secure);
    send(job, socket).then(
      (answer) => parentPort.postMessage({ id, answer }),
      ({ message, code }) => parentPort.postMessage({ id, failure: message || code }),
    );
  });
});`;

/** What the app's flags and code have set for TLS. A thread inherits none of it. */
function tlsSettings(): Record<string, unknown> {
  const newer = tls as { getCACertificates?: (type: 'default') => string[] };
  return {
    minVersion: tls.DEFAULT_MIN_VERSION,
    maxVersion: tls.DEFAULT_MAX_VERSION,
    ciphers: tls.DEFAULT_CIPHERS,
    ecdhCurve: tls.DEFAULT_ECDH_CURVE,
    ca: newer.getCACertificates?.('default'),
  };
}

/**
 * Makes the calls of all tenants. On the main thread, one tenant's TLS handshakes would hold up the
 * others, and node:http serves every later request more slowly once it has been a client too.
 */
class CallThread {
  isOver = false;
  private readonly worker: Promise<Worker> = startThread(PROGRAM).then((worker) =>
    worker
      .on('message', (reply: Reply) => this.settle(reply, worker))
      .on('error', (error) => this.end(error.message))
      .on('exit', () => this.end('it has ended')),
  );
  private readonly waiting = new Map<number, (reply: Omit<Reply, 'id'>) => void>();
  private calls = 0;
  private tlsSettings: object | undefined;
  private idleTimer: NodeJS.Timeout | undefined;

  send(job: Exchange): Promise<Answer> {
    const id = ++this.calls;
    clearTimeout(this.idleTimer);
    const socket = {
      autoSelectFamily: net.getDefaultAutoSelectFamily(),
      autoSelectFamilyAttemptTimeout: net.getDefaultAutoSelectFamilyAttemptTimeout(),
    };
    // The list of authorities is long, so the settings are sent only when they have changed.
    const settings = tlsSettings();
    const secure = isDeepStrictEqual(settings, this.tlsSettings) ? undefined : settings;
    this.tlsSettings = settings;
    return new Promise((resolve, reject) => {
      this.waiting.set(id, ({ answer, failure }) =>
        answer ? resolve(answer) : reject(new Error(failure)),
      );
      this.worker
        .then((worker) => {
          worker.ref();
          worker.postMessage({ id, job, socket, secure });
        })
        .catch((error: Error) => this.end(error.message));
    });
  }

  private settle(reply: Reply, worker: Worker): void {
    this.waiting.get(reply.id)?.(reply);
    this.waiting.delete(reply.id);
    if (this.waiting.size > 0) return;
    worker.unref();
    this.idleTimer = setTimeout(() => this.end('it was idle'), IDLE_MS).unref();
  }

  private end(cause: string): void {
    this.isOver = true;
    for (const settle of this.waiting.values())
      settle({ failure: `its worker thread failed: ${cause}` });
    this.waiting.clear();
    this.worker.then((worker) => worker.terminate()).catch(() => undefined);
  }
}

let thread: CallThread | undefined;

/** Rejects if there is no whole answer in time. */
export function exchange(job: Exchange): Promise<Answer> {
  if (!thread || thread.isOver) thread = new CallThread();
  return thread.send(job);
}
