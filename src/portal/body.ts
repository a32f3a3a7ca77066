import { parse as parseForm } from 'node:querystring';
import type { Context } from 'koa';
import { isPlainObject } from '../validation/field.js';

export type Fields = Readonly<Record<string, unknown>>;

const TICKED: readonly unknown[] = [true, 'on', 'true', 'yes', '1'];

/** How each kind of field is read. A missing or misshapen one is empty. */
const KINDS = {
  text: (value: unknown) => (typeof value === 'string' ? value : ''),
  flag: (value: unknown) => TICKED.includes(value),
  /** A misshapen member is empty, so that a wrong list is never taken for a shorter one. */
  list: (value: unknown) =>
    [value ?? []].flat().map((each) => (typeof each === 'string' ? each : '')),
  /** A misshapen one is NaN, so that it is never taken for the default. */
  number(value: unknown): number | undefined {
    if (value === undefined || value === '') return undefined;
    if (typeof value === 'number') return value;
    return typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : NaN;
  },
};

export type Form = Readonly<Record<string, keyof typeof KINDS>>;
export type Values<F extends Form> = {
  readonly [Name in keyof F]: ReturnType<(typeof KINDS)[F[Name]]>;
};

const MAX_FORM_BYTES = 16 * 1024;
/** A signed SAML response with many attributes. */
const MAX_PROTOCOL_BYTES = 256 * 1024;
/** How long the rest of an overlong body is waited for: in all, and after its last bytes. */
const [DRAIN_MS, PAUSE_MS] = [2000, 300];

export function sendsJson(ctx: Context): boolean {
  return /^application\/json\s*(?:;|$)/i.test(ctx.get('Content-Type'));
}

/** The fields that a route states, and no others. */
export async function readForm(
  ctx: Context,
  form: Form | 'as-sent',
): Promise<Fields | 'too-large' | 'bad-request'> {
  const posts = ctx.method === 'POST';
  if (form === 'as-sent') return posts ? readBody(ctx, MAX_PROTOCOL_BYTES) : {};
  const kinds = Object.entries(form);
  const sent = posts && kinds.length > 0 ? await readBody(ctx, MAX_FORM_BYTES) : ctx.query;
  if (typeof sent === 'string') return sent;
  return Object.fromEntries(kinds.map(([name, kind]) => [name, KINDS[kind](sent[name])]));
}

/** The fields of a form or of a JSON object, whether or not a body parser has read them already. */
async function readBody(
  ctx: Context,
  limit: number,
): Promise<Fields | 'too-large' | 'bad-request'> {
  const { req } = ctx;
  if (req.readableEnded) {
    const { body } = ctx.request as { body?: unknown };
    if (Number(req.headers['content-length'] ?? JSON.stringify(body ?? '').length) > limit)
      return 'too-large';
    return isPlainObject(body) ? body : 'bad-request';
  }
  const bytes = await readBytes(ctx, limit);
  if (typeof bytes === 'string') return bytes;
  if (ctx.is('urlencoded')) return parseForm(bytes.toString());
  try {
    const body: unknown = sendsJson(ctx) && JSON.parse(bytes.toString());
    return isPlainObject(body) ? body : 'bad-request';
  } catch {
    return 'bad-request';
  }
}

function readBytes(ctx: Context, limit: number): Promise<Buffer | 'too-large' | 'bad-request'> {
  const { req } = ctx;
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const refuse = (): void => {
      req.off('data', collect);
      req.off('end', finish).off('close', abort);
      discardBody(ctx, () => resolve('too-large'));
    };
    const collect = (chunk: Buffer | string): void => {
      size += chunk.length;
      if (size > limit) refuse();
      else chunks.push(Buffer.from(chunk));
    };
    const finish = (): void => resolve(Buffer.concat(chunks));
    const abort = (): void => resolve('bad-request');
    if (req.destroyed) return resolve('bad-request');
    req.on('data', collect).on('end', finish).on('close', abort).on('error', abort);
    if (Number(req.headers['content-length']) > limit) refuse();
  });
}

/** Where the answer closes the connection, a client that is still sending would miss it. Only then it waits. */
function discardBody({ req, res }: Context, answer: () => void): void {
  req.resume();
  if (res.shouldKeepAlive !== false) return answer();
  const [limit, pause] = [setTimeout(stop, DRAIN_MS), setTimeout(stop, PAUSE_MS)];
  const goOn = (): unknown => pause.refresh();
  function stop(): void {
    for (const timer of [limit, pause]) clearTimeout(timer);
    req.off('data', goOn);
    answer();
  }
  req.on('data', goOn).on('end', stop).on('close', stop);
}
