import { TenantGuardError, type Report } from '../base/errors.js';
import { looksLikeForgottenProxy, type Origin } from '../request/origin.js';

/** Tells the operator, once each, of proxies that the options do not describe. */
export class ProxyWarnings {
  private warnedOfPeer = false;
  private warnedOfHeader = false;

  constructor(private readonly report: Report) {}

  inspect(origin: Origin): void {
    if (origin.unreadHeader !== undefined && !this.warnedOfHeader) {
      this.warnedOfHeader = true;
      this.warn(
        `The trusted proxy ${peerOf(origin)} names the visitor in ${origin.unreadHeader}, but the guard ` +
          `reads ${origin.trusted.headers.client}, so the client address is unknown. If your proxy ` +
          `sets that header, use the option proxyHeaders: { client: '${origin.unreadHeader}' }.`,
      );
    }
    if (!this.warnedOfPeer && looksLikeForgottenProxy(origin)) {
      this.warnedOfPeer = true;
      const peer = peerOf(origin);
      this.warn(
        `Forwarding headers from the peer ${peer} are ignored. If it is your proxy, add '${peer}' to ` +
          'trustedProxies: until then, every visitor seems to come from there.',
      );
    }
  }

  private warn(message: string): void {
    this.report(new TenantGuardError('ERR_UNTRUSTED_PROXY', message));
  }
}

function peerOf({ peer }: Origin): string {
  return peer === 'unix' ? 'unix' : peer.text;
}
