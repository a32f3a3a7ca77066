import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { inTime } from '../../base/promises.js';
import type { Range } from '../../request/ranges.js';
import { quote } from '../../validation/messages.js';
import { exchange, type Answer } from './call-thread.js';
import { literalOf, mayConnect } from './outward.js';

const TIMEOUT_MS = 5000;
const GRACE_MS = 500;
const MAX_BYTES = 512 * 1024;
const CALLS_PER_SECOND = 20;
const BURST = 200;
/** Some firewalls refuse a call that lacks either. */
const USUAL_HEADERS = {
  accept: 'application/json, application/jwk-set+json',
  'user-agent': 'koa-tenant-guard',
};

export interface Call {
  readonly method?: string;
  readonly headers?: Record<string, string>;
  readonly body?: unknown;
}

/** A call that did not get a usable answer. Its message names the cause. */
export class CallError extends Error {}

/** Every call that one tenant makes to its providers. It outlives reloads, so that its limits do. */
export class ProviderCalls {
  private allowance = BURST;
  private countedAt = performance.now();
  /** Look-ups run on the threads that all tenants share, so a tenant has one running at most. */
  private readonly lookups = new Map<string, Promise<LookupAddress[]>>();

  /** @param onDuration hears how many seconds each call took */
  constructor(
    private readonly networks: readonly Range[],
    private readonly onDuration?: (seconds: number) => void,
  ) {}

  get allowsPlainHttp(): boolean {
    return this.networks.length > 0;
  }

  /** Stands in for `fetch`, which cannot check the address that it connects to. */
  readonly fetch = async (href: string, call: Call = {}): Promise<Response> => {
    const url = new URL(href);
    const started = performance.now();
    try {
      this.count(started);
      return await inTime(() => this.send(url, call, started + TIMEOUT_MS), TIMEOUT_MS);
    } catch (error) {
      const cause = (error as Error).message;
      throw new CallError(`the call to ${quote(url.origin + url.pathname)} failed: ${cause}`);
    } finally {
      this.onDuration?.((performance.now() - started) / 1000);
    }
  };

  private count(now: number): void {
    const earned = ((now - this.countedAt) / 1000) * CALLS_PER_SECOND;
    this.allowance = Math.min(BURST, this.allowance + earned);
    this.countedAt = now;
    if (this.allowance < 1)
      throw new Error(`the tenant makes more than ${CALLS_PER_SECOND} calls a second`);
    this.allowance--;
  }

  private async send(
    url: URL,
    { method, headers, body }: Call,
    deadline: number,
  ): Promise<Response> {
    const isHttps = url.protocol === 'https:';
    if (!isHttps && !(url.protocol === 'http:' && this.allowsPlainHttp)) throw refusal();
    const addresses = (await this.addressesOf(url)).filter(({ address }) =>
      mayConnect(address, isHttps, this.networks),
    );
    if (addresses.length === 0) throw refusal();
    const leftMs = Math.ceil(deadline - performance.now());
    if (leftMs <= 0) throw new Error('the name was found too late');
    const answer = await exchange({
      href: url.href,
      addresses,
      method,
      headers: { ...USUAL_HEADERS, ...headers },
      body: body instanceof URLSearchParams ? body.toString() : undefined,
      // The thread gives up after its caller has.
      timeoutMs: leftMs + GRACE_MS,
      maxBytes: MAX_BYTES,
    });
    return responseOf(answer);
  }

  private async addressesOf(url: URL): Promise<LookupAddress[]> {
    const literal = literalOf(url);
    if (literal !== undefined) return [{ address: literal, family: isIP(literal) }];
    const { hostname } = url;
    const found =
      this.lookups.get(hostname) ??
      Promise.allSettled(this.lookups.values())
        .then(() => lookup(hostname, { all: true }))
        .finally(() => this.lookups.delete(hostname));
    this.lookups.set(hostname, found);
    return found;
  }
}

function refusal(): Error {
  return new Error(
    'it is not https to a public address, and not within the option providerNetworks',
  );
}

function responseOf({ status, headers, body }: Answer): Response {
  if (status >= 300 && status < 400)
    throw new Error(`it redirects (${status}), and no redirect is followed`);
  if (status >= 500 || status === 429) throw new Error(`it answered ${status}`);
  if (!body) throw new Error(`the answer is larger than ${MAX_BYTES / 1024} KiB`);
  const kept = ['content-type', 'www-authenticate'].flatMap((name): [string, string][] =>
    typeof headers[name] === 'string' ? [[name, headers[name]]] : [],
  );
  return new Response(body.length > 0 ? body : null, { status, headers: kept });
}
