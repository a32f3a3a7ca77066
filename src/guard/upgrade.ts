import type { IncomingMessage } from 'node:http';
import type Koa from 'koa';
import type { Tenant } from '../base/tenant.js';
import type { User } from '../base/user.js';
import { decide } from '../decision/decide.js';
import type { Decision } from '../decision/decision.js';
import { contextOf } from '../decision/koa-request.js';
import type { Runtime } from '../decision/runtime.js';
import { Visit } from '../decision/visit.js';
import { refusalHeaders } from './refusal.js';

export interface UpgradeDecision extends Decision {
  /** What to send with a refusal, such as the challenge. */
  readonly headers: Readonly<Record<string, string>>;
  /** What `ctx.state` would hold. It is empty for a refusal and for an ignored path. */
  readonly state: { readonly tenant?: Tenant; readonly user?: User };
}

export async function authorizeUpgrade(
  runtime: Runtime,
  request: IncomingMessage,
  app?: Koa,
): Promise<UpgradeDecision> {
  // Node stops listening to an upgraded socket, so a reset during the check would end the process.
  request.socket.on('error', () => undefined);
  const visit = new Visit(await contextOf(request, app));
  const reason = await decide(runtime, visit);
  runtime.announce(visit, reason);

  const decision = visit.decision(reason);
  const { scope } = visit;
  if (decision.allowed) {
    return {
      ...decision,
      headers: {},
      state: scope ? { tenant: scope.tenant, user: scope.identity?.user } : {},
    };
  }
  const headers = Object.entries(refusalHeaders(visit, reason)).map(
    ([name, value]) => [name, [value].flat().join(', ')] as const,
  );
  return { ...decision, headers: Object.fromEntries(headers), state: {} };
}
