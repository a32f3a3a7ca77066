import type { Context } from 'koa';
import { withoutOurCookies } from '../../authentication/session/cookie.js';
import type { Scope } from '../../expression/scope.js';

/** Every header is always there, since Caddy makes text of a missing one or keeps the client's. */
export function allow(ctx: Context, scope: Scope | undefined): void {
  const { req, res } = ctx;
  const user = scope?.identity?.user;
  const cookies = withoutOurCookies(req.headers.cookie);
  // In one step and past Koa's response, since this answer is on the way of every request.
  ctx.respond = false;
  res
    .writeHead(200, {
      'Remote-Tenant': scope?.tenant.id ?? '',
      'Remote-User': user ? encode(user.username) : '',
      'Remote-Groups': user ? user.roles.map(encode).join(',') : '',
      'Guard-Cookie': cookies,
      Cookie: cookies,
      'Remote-Email': '',
      'Remote-Name': '',
      'Content-Length': '0',
    })
    .end();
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
