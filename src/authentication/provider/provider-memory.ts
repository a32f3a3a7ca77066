import { hash } from 'node:crypto';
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

  /** @param onStale hears why an old document of a provider has to go on serving */
  constructor(
    private readonly options: ProviderOptions,
    private readonly onStale: (error: unknown) => void,
  ) {}

  /** For `jwt`, the audience stands in for the client's id. */
  of(strategy: string, registration: Registration): Acquaintance {
    const { issuer, clientId, clientSecret } = registration;
    const digest = hash('sha256', JSON.stringify([issuer, clientId, clientSecret]));
    if (this.known.get(strategy)?.digest !== digest) {
      let provider: Promise<Provider> | undefined;
      const open = (): Promise<Provider> => (provider ??= this.load(registration));
      this.known.set(strategy, { digest, open, tokens: new VerifiedTokens() });
    }
    return this.known.get(strategy)!;
  }

  private async load(registration: Registration): Promise<Provider> {
    const [{ Provider }, { ProviderCalls }] = await Promise.all([
      import('./provider.js'),
      import('./provider-calls.js'),
    ]);
    this.calls ??= new ProviderCalls(this.options.networks, this.options.onDuration);
    return new Provider(registration, this.calls, this.onStale);
  }
}
