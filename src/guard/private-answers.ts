import type { ServerResponse } from 'node:http';
import { frameAncestors } from '../request/cross-origin.js';

const POLICY = 'Content-Security-Policy';
const STATIC_FILE =
  /^(?:image\/|font\/|audio\/|video\/|text\/css|(?:text|application)\/(?:javascript|wasm))/i;

/**
 * Keeps the answer to a session out of other origins' frames, and out of the browser's history.
 * The headers are added as they go out, since koa-send and its like leave a header that they find.
 */
export function keepPrivate(res: ServerResponse, trustedOrigins: readonly string[]): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is applied to `res`
  const { writeHead } = res;
  // V8 puts a function that is assigned straight to a property in its old generation, where it would
  // keep every request alive until a full collection. So it gets a name first.
  const writePrivateHead = (...args: unknown[]): ServerResponse => {
    if (!res.headersSent) {
      limitFrames(res, trustedOrigins);
      limitCaches(res, args[0]);
    }
    return Reflect.apply(writeHead, res, args) as ServerResponse;
  };
  res.writeHead = writePrivateHead;
}

function limitFrames(res: ServerResponse, trustedOrigins: readonly string[]): void {
  if (res.hasHeader('x-frame-options')) return;
  // Browsers ignore this header beside a frame-ancestors, be it the handler's or the one below.
  res.setHeader('X-Frame-Options', 'SAMEORIGIN');
  if (trustedOrigins.length === 0) return;
  const own = [res.getHeader(POLICY) ?? []].flat().map(String);
  if (!own.some((policy) => /frame-ancestors/i.test(policy)))
    res.setHeader(POLICY, [...own, frameAncestors(trustedOrigins)]);
}

function limitCaches(res: ServerResponse, status: unknown): void {
  // The headers of a 304 would replace those of the file that the browser has.
  if (status === 304 || res.hasHeader('cache-control')) return;
  if (!STATIC_FILE.test(String(res.getHeader('content-type'))))
    res.setHeader('Cache-Control', 'no-store');
}
