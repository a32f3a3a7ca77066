import type { IncomingMessage } from 'node:http';
import { parse as parseForm } from 'node:querystring';
import type { Context } from 'koa';
import { isPlainObject } from '../validation/field.js';

export type Fields = Readonly<Record<string, unknown>>;

const TICKED: readonly unknown[] = [true, 'on', 'true', 'yes', '1'];

/** How each kind of field is read. A missing or misshapen one is empty. */
const KINDS = {
  text: (value: unknown) => (typeof value === 'string' ? value : ''),
  flag: (value: unknown) => TICKED.includes(value),
};

export type Form = Readonly<Record<string, keyof typeof KINDS>>;
export type Values<F extends Form> = {
  readonly [Name in keyof F]: ReturnType<(typeof KINDS)[F[Name]]>;
};

const MAX_FORM_BYTES = 16 * 1024;
/** A signed SAML response with many attributes. */
const MAX_PROTOCOL_BYTES = 256 * 1024;
/** A client that is still sending may miss the answer, so an overlong body is discarded for a while. */
const DRAIN_MS = 2000;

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
  const bytes = await readBytes(req, limit);
  if (typeof bytes === 'string') return bytes;
  if (ctx.is('urlencoded')) return parseForm(bytes.toString());
  try {
    const body: unknown = sendsJson(ctx) && JSON.parse(bytes.toString());
    return isPlainObject(body) ? body : 'bad-request';
  } catch {
    return 'bad-request';
  }
}

function readBytes(
  req: IncomingMessage,
  limit: number,
): Promise<Buffer | 'too-large' | 'bad-request'> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    let drain: NodeJS.Timeout | undefined;
    const finish = (result: Buffer | 'bad-request'): void => {
      clearTimeout(drain);
      resolve(drain ? 'too-large' : result);
    };
    if (req.destroyed) return finish('bad-request');
    req.on('data', (chunk: Buffer | string) => {
      size += chunk.length;
      if (size <= limit) chunks.push(Buffer.from(chunk));
      else drain ??= setTimeout(() => finish('bad-request'), DRAIN_MS);
    });
    req.once('end', () => finish(Buffer.concat(chunks)));
    req.once('close', () => finish('bad-request'));
    req.once('error', () => finish('bad-request'));
  });
}
