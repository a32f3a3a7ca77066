import type { OutgoingHttpHeaders } from 'node:http';
import type { Context } from 'koa';
import { withoutOurCookies } from '../../authentication/session/cookie.js';
import type { Visit } from '../../decision/visit.js';
import { frameAncestors } from '../../request/cross-origin.js';

/** nginx keeps an answer's headers in one buffer, where longer cookies may not fit twice. */
const MAX_REPEATED_FOR_NGINX = 4096;

/** The identity is always there, since Caddy makes text of a missing header or keeps the client's. */
export function allow(visit: Visit, forNginx: boolean, authorization: string | undefined): void {
  const { ctx, scope } = visit;
  const user = scope?.identity?.user;
  const cookies = withoutOurCookies(ctx.req.headers.cookie);
  const headers: OutgoingHttpHeaders = {
    'Remote-Tenant': scope?.tenant.id ?? '',
    'Remote-User': user ? encode(user.username) : '',
    'Remote-Groups': user ? user.roles.map(encode).join(',') : '',
    'Remote-Email': user?.email?.replace(/[^!-~]+|%/g, encode) ?? '',
    'Remote-Name': user?.name ? encode(user.name) : '',
    'Guard-Cookie': cookies,
    'Content-Length': '0',
  };
  // Traefik cannot rename a header.
  if (!forNginx || cookies.length <= MAX_REPEATED_FOR_NGINX) headers.Cookie = cookies;
  if (authorization) headers.Authorization = authorization;
  // The proxy puts it on the back end's answer, so that Back after a sign-out does not show the page.
  if (visit.outcome.session && ctx.req.headers.accept?.includes('text/html'))
    headers['Guard-Cache-Control'] = 'no-store';
  // Over plain http a browser does not say that it wants a frame, so the proxy adds this to the answer.
  if (visit.outcome.session)
    headers['Guard-Frame-Policy'] = frameAncestors(visit.tenant!.ways.session.trustedOrigins);
  // In one step and past Koa's response, since this answer is on the way of every request.
  ctx.respond = false;
  ctx.res.writeHead(200, headers).end();
}

/** nginx turns any status but 2xx, 401 and 403 into 500, and passes on one challenge only. */
export function fitForNginx(ctx: Context): void {
  const { status, res } = ctx;
  const challenges = res.getHeader('WWW-Authenticate');
  if (Array.isArray(challenges)) res.setHeader('WWW-Authenticate', challenges.join(', '));
  res.setHeader('Guard-Status', status);
  ctx.status = status === 401 || status < 400 ? 401 : 403;
  // nginx closes the connection after an answer with a body.
  ctx.body = '';
  res.removeHeader('Content-Type');
}

function encode(text: string): string {
  // Through a Buffer, half a surrogate pair becomes U+FFFD, and cannot make the encoding throw.
  return /^[\w.-]*$/.test(text) ? text : encodeURIComponent(Buffer.from(text).toString());
}
