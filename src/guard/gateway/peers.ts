import type { IncomingMessage } from 'node:http';
import { TenantGuardError } from '../../base/errors.js';
import type { Runtime } from '../../decision/runtime.js';
import { parseAddress } from '../../request/address.js';
import { comesFromProxy } from '../../request/origin.js';

/** More than one, so that a stray client does not use up the warning about the proxy. */
const MAX_WARNINGS = 10;

/** Makes the test of whether a peer may ask the gateway. It warns once of each peer that may not. */
export function peerCheck({ options, report }: Runtime): (req: IncomingMessage) => boolean {
  const warned = new Set<string>();
  return (req) => {
    if (comesFromProxy(req, options.trustedProxies)) return true;
    const { remoteAddress, destroyed } = req.socket;
    const peer = remoteAddress === undefined ? 'unix' : parseAddress(remoteAddress)?.text;
    if (!peer || destroyed || warned.has(peer) || warned.size >= MAX_WARNINGS) return false;
    warned.add(peer);
    const message =
      `The gateway answers 403 to the peer ${peer}, which it does not trust. If that is your ` +
      `proxy, pass --trust ${peer}, or add '${peer}' to trustedProxies.`;
    report(new TenantGuardError('ERR_UNTRUSTED_PROXY', message));
    return false;
  };
}
