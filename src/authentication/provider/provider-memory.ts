import { hash } from 'node:crypto';
import { TenantGuardError, wrapError, type Report } from '../../base/errors.js';
import { sparing } from '../../base/sparing.js';
import type { Range } from '../../request/ranges.js';
import type { ProviderCalls } from './provider-calls.js';
import type { Provider } from './provider.js';
import type { Registration } from './registration.js';
import { VerifiedTokens } from './verified-tokens.js';

/** What the guard's options say of calls to providers. */
export interface ProviderOptions {
  readonly networks: readonly Range[];
  readonly onDuration?: ((seconds: number) => void) | undefined;
}

/** One provider, and the tokens that it has signed. */
export interface Acquaintance {
  readonly tokens: VerifiedTokens;
  /** Tells the operator, at a bounded rate. The topic is a fixed text for the kind of cause. */
  tell(what: string, topic: string): void;
  /** The same for an outage. */
  tellFailure(error: unknown): void;
  /**
   * Loads the protocol libraries the first time.
   * @internal so that an app's compiler never reads their types, which CommonJS cannot import
   */
  open(): Promise<Provider>;
}

/** What a tenant keeps of its providers from one version to the next, while they stay the same. */
export class ProviderMemory {
  private readonly known = new Map<string, Acquaintance & { readonly digest: string }>();
  private calls: ProviderCalls | undefined;

  constructor(
    private readonly options: ProviderOptions,
    private readonly tenant: string,
    private readonly report: Report,
  ) {}

  /** For `jwt`, the audience stands in for the client's id. */
  of(strategy: string, registration: Registration): Acquaintance {
    const { issuer, clientId, clientSecret, clientAuth } = registration;
    const digest = hash('sha256', JSON.stringify([issuer, clientId, clientSecret, clientAuth]));
    if (this.known.get(strategy)?.digest !== digest) {
      let provider: Promise<Provider> | undefined;
      const open = (): Promise<Provider> => (provider ??= this.load(registration));
      const [owner, report] = [`tenant ${this.tenant}, strategy ${strategy}`, sparing(this.report)];
      this.known.set(strategy, {
        digest,
        open,
        tokens: new VerifiedTokens(),
        tell: (what, topic) =>
          report(new TenantGuardError('ERR_STRATEGY', `${owner}: ${what}`), topic),
        tellFailure: (error) => report(wrapError('ERR_STRATEGY', `${owner} failed`, error)),
      });
    }
    return this.known.get(strategy)!;
  }

  private async load(registration: Registration): Promise<Provider> {
    const [{ Provider }, { ProviderCalls }] = await Promise.all([
      import('./provider.js'),
      import('./provider-calls.js'),
    ]);
    this.calls ??= new ProviderCalls(this.options.networks, this.options.onDuration);
    const stale = `tenant ${this.tenant} goes on with its provider's old keys`;
    return new Provider(registration, this.calls, (error) =>
      this.report(wrapError('ERR_STRATEGY', stale, error)),
    );
  }
}
