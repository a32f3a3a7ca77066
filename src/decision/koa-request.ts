import { ServerResponse, type IncomingMessage } from 'node:http';
import type { default as Koa, Request } from 'koa';
import { declaration } from '../base/members.js';
import type { Origin } from '../request/origin.js';

const ORIGIN = Symbol('origin');

/** Null on an app's request prototype once it has the accessors. */
type Adopting = { [ORIGIN]?: Origin | null };

const ANSWERS = Object.entries<(origin: Origin) => string>({
  host: ({ authority }) => authority,
  hostname: ({ host }) => host,
  ip: ({ client }) => client?.text ?? '',
  protocol: ({ secure }) => (secure ? 'https' : 'http'),
});

/**
 * Makes `ctx.hostname`, `ctx.ip` and their kin give the guard's answer. The accessors go onto the
 * app's own request prototype, once, because defining them on every request is slow.
 */
export function adoptOrigin(request: Request & Adopting, origin: Origin): void {
  if (request[ORIGIN] === undefined) {
    const prototype = Object.getPrototypeOf(request) as Adopting;
    const isOpen = ANSWERS.every(([key]) => declaration(prototype, key)?.configurable !== false);
    addAccessors(isOpen ? prototype : request);
  }
  request[ORIGIN] = origin;
}

function addAccessors(target: Adopting): void {
  for (const [key, answer] of ANSWERS) {
    const koa = declaration(target, key);
    Object.defineProperty(target, key, {
      configurable: true,
      // eslint-disable-next-line @typescript-eslint/unbound-method -- it stays an accessor
      set: koa?.set,
      get(this: Adopting): unknown {
        const origin = this[ORIGIN];
        return origin ? answer(origin) : (koa?.get?.call(this) ?? koa?.value);
      },
    });
  }
  target[ORIGIN] = null;
}

let spareApp: Koa | undefined;

/** A context for strategies and hooks, for a request that no app has seen. */
export async function contextOf(request: IncomingMessage, app?: Koa): Promise<Koa.Context> {
  app ??= spareApp ??= new (await import('koa')).default();
  return app.createContext(request, new ServerResponse(request));
}
