import cluster from 'node:cluster';
import { TenantGuardError, type Report } from '../base/errors.js';
import { sparing, type SparingReport } from '../base/sparing.js';
import { isUnsafe, referringOrigin } from '../request/cross-origin.js';
import type { Origin } from '../request/origin.js';
import { quote } from '../validation/messages.js';
import type { Visit } from './visit.js';

/** Tells the operator of set-ups that harm or lock out people who sign in with a browser. */
export class BrowserWarnings {
  private warnedOfPlainHttp = false;
  private isSplit: boolean;
  /** By the tenant's memory, which outlives its versions. */
  private readonly reports = new WeakMap<object, SparingReport>();

  constructor(
    private readonly report: Report,
    sessionsAreInMemory: boolean,
  ) {
    this.isSplit = sessionsAreInMemory && cluster.isWorker;
  }

  atSignIn({ secure, host }: Origin): void {
    if (this.isSplit) {
      this.isSplit = false;
      const message =
        'sessions are in the memory of one worker of a cluster, so the other workers take its users ' +
        'for signed out. Give the option signIn.sessions a shared store, such as postgresSessions(pool).';
      this.report(new TenantGuardError('ERR_OPTION', message));
    }
    if (secure || this.warnedOfPlainHttp || /(?:^|\.)localhost$/.test(host)) return;
    this.warnedOfPlainHttp = true;
    const message =
      `people sign in to ${host} over plain http, where passwords and cookies can be read and a sibling ` +
      'subdomain can plant a cookie. Serve it over TLS, and list your proxy in trustedProxies.';
    this.report(new TenantGuardError('ERR_PLAIN_HTTP', message));
  }

  atCrossOriginRefusal(visit: Visit): void {
    const { id, memory } = visit.tenant!;
    if (!this.reports.has(memory)) this.reports.set(memory, sparing(this.report));
    const [topic, advice] = adviceFor(visit);
    const problem = new TenantGuardError('ERR_CROSS_ORIGIN', `tenant ${id} refused ${advice}`);
    this.reports.get(memory)!(problem, topic);
  }
}

function adviceFor({ ctx, method }: Visit): [topic: string, advice: string] {
  const { headers } = ctx.req;
  if (headers.origin === 'null' && headers['sec-fetch-site'] === undefined) {
    return [
      'null',
      'a request with "Origin: null". Over plain http, your own pages send that under "Referrer-Policy: ' +
        'no-referrer", the default of koa-helmet. Set that header to same-origin, or serve over TLS.',
    ];
  }
  const [topic, sender] = isUnsafe(method, headers)
    ? ['request', headers.origin]
    : ['frame', referringOrigin(headers)];
  return [
    topic,
    `a ${topic} from ${sender === undefined ? 'another origin' : quote(sender)}. ` +
      "If its pages may use the tenant's sessions, add it to session.trustedOrigins.",
  ];
}
