import { IncomingMessage, METHODS } from 'node:http';
import { Socket } from 'node:net';
import { domainToASCII } from 'node:url';
import type { Context } from 'koa';
import { TenantGuardError } from '../../base/errors.js';
import { contextOf } from '../../decision/koa-request.js';
import { OUTSIDE_ADDRESS, parseAddress } from '../../request/address.js';
import { quote } from '../../validation/messages.js';

const URL_PARTS = /^(?:(http|ws)(s)?:\/\/)?([^/?#]*)([^#]*)/i;

/** What a client would send for a URL. Unlike `new URL`, it leaves dot segments as they are. */
export function splitUrl(url: string): { authority: string; target: string; secure: boolean } {
  const [, , secure, host = '', rest = ''] = (typeof url === 'string' && URL_PARTS.exec(url)) || [];
  // The URL is not quoted, since it may hold a password.
  if (host === '' || host.includes('@') || host.endsWith(':')) {
    throw new TenantGuardError(
      'ERR_OPTION',
      'expected a URL with a host and no credentials, such as http://jim.foo.com/admin',
    );
  }
  const target = rest.replace(/[^!-~]+/g, (run) => encodeURIComponent(Buffer.from(run).toString()));
  return {
    authority: host.replace(/^[^:]*[^ -~][^:]*/, domainToASCII),
    target: target.startsWith('/') ? target : `/${target}`,
    secure: secure !== undefined,
  };
}

/** Gives a stream the looks of a connection from this address. */
export function disguise<S extends object>(socket: S, ip: string, secure: boolean): S {
  if (typeof ip !== 'string' || !parseAddress(ip)) {
    throw new TenantGuardError('ERR_OPTION', `${quote(String(ip))} is no IP address`);
  }
  return Object.defineProperties(socket, {
    remoteAddress: { value: ip },
    encrypted: { value: secure },
  });
}

/** The context of a request that nobody sent. */
export function imagineRequest(
  url: string,
  method = 'GET',
  ip = OUTSIDE_ADDRESS,
): Promise<Context> {
  const { authority, target, secure } = splitUrl(url);
  const request = new IncomingMessage(disguise(new Socket(), ip, secure));
  request.method = METHODS.find((known) => known === String(method).toUpperCase());
  if (!request.method)
    throw new TenantGuardError('ERR_OPTION', `${quote(String(method))} is no HTTP method`);
  request.url = target;
  request.headers = { host: authority };
  return contextOf(request);
}
