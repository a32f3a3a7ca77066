// @simplewebauthn/server runs in a thread. On the main one, loading it would hold up every tenant for
// tenths of a second, and it would patch the app's Reflect.
import { once } from 'node:events';
import { createRequire } from 'node:module';
import type * as WebAuthn from '@simplewebauthn/server';
import { Lanes } from '../../base/lanes.js';
import { inTime } from '../../base/promises.js';
import { startThread } from '../../base/threads.js';

type Checks = Pick<typeof WebAuthn, 'verifyAuthenticationResponse' | 'verifyRegistrationResponse'>;
/** Gives nothing where the library throws, which is how it refuses. */
type Call = (name: keyof Checks, options: unknown) => Promise<unknown>;

const PROGRAM = `
const { parentPort } = require('node:worker_threads');
parentPort.once('message', (path) => {
  const library = require(path);
  parentPort.on('message', async ({ id, name, options }) =>
    parentPort.postMessage({ id, result: await library[name](options).catch(() => undefined) }),
  );
  parentPort.postMessage({});
});`;

const lanes = new Lanes(2, 256);
let loading: Promise<Call> | undefined;

/** Gives nothing for a response that the library refuses. Rejects if it could not be asked. */
export async function askLibrary<Name extends keyof Checks>(
  tenant: string,
  name: Name,
  options: Parameters<Checks[Name]>[0],
): Promise<Awaited<ReturnType<Checks[Name]>> | undefined> {
  const result = await lanes.run(`passkeys of tenant ${tenant}`, async () => {
    const call = await (loading ??= loadInThread().catch(loadHere));
    return call(name, options);
  });
  return result as Awaited<ReturnType<Checks[Name]>> | undefined;
}

async function loadInThread(): Promise<Call> {
  const path = createRequire(import.meta.url).resolve('@simplewebauthn/server');
  const worker = await startThread(PROGRAM);
  worker.postMessage(path);
  await once(worker, 'message');

  const waiting = new Map<number, (result: unknown) => void>();
  let calls = 0;
  worker
    .on('message', ({ id, result }: { id: number; result: unknown }) => waiting.get(id)?.(result))
    // The calls under way time out, and the next one starts a new thread.
    .on('error', () => undefined)
    .on('exit', () => (loading = undefined))
    .unref();
  return async (name, options) => {
    const id = ++calls;
    worker.postMessage({ id, name, options });
    try {
      return await inTime(() => new Promise((resolve) => waiting.set(id, resolve)));
    } catch (error) {
      void worker.terminate();
      throw error;
    } finally {
      waiting.delete(id);
    }
  };
}

/** In a bundle, the library has no file that a thread could load. */
async function loadHere(): Promise<Call> {
  const library = await import('@simplewebauthn/server');
  return (name, options) => library[name](options as never).catch(() => undefined);
}
