import type { Key } from '../../validation/keys.js';

export type Scalar = string | number | boolean;

/** What `oidc` and `jwt` have in common. */
export interface ProviderDefinition {
  issuer: string;
  /** Claims that must equal, or as lists contain, this value. Of a list of values, one must fit. */
  require?: Record<string, Scalar | readonly Scalar[]>;
  /** Says that every account at a shared issuer is meant. */
  anyone?: boolean;
  /** The claim that names the user. The default is `sub`. */
  username?: string;
  /** Only mapped values of the claim count. Everyone gets the `default` roles. */
  roles?: {
    /** A name, a dotted path, or a path as a list of keys. */
    claim?: string | readonly string[];
    map?: Record<string, readonly string[]>;
    default?: readonly string[];
  };
  /** Whether a stored user of that name adds roles. With `required`, nobody else comes in. */
  link?: boolean | 'required';
  /** Claims to copy into `user.attributes`. */
  attributes?: readonly string[];
  /** Whether `email` counts where the provider sends no `email_verified`. */
  trustEmail?: boolean;
  /** Says that the provider asks everyone for a second factor, though its tokens do not tell. */
  multiFactor?: boolean;
}

export interface OidcDefinition extends ProviderDefinition {
  clientId: string;
  /** Best an `{aes}` value. A public client has none. */
  clientSecret?: string;
  /** How the secret is sent. The default is `post` where the provider lists it. */
  clientAuth?: 'basic' | 'post';
  /** For the link on the sign-in page. */
  label?: string;
  /** The default is openid, profile and email. */
  scopes?: readonly string[];
  /** More parameters for the authorization request, such as `prompt`. */
  params?: Record<string, Scalar>;
  /** With `false`, userinfo is never called. */
  userinfo?: boolean;
  /** Whether signing out here goes on to the provider. */
  signOut?: boolean;
}

export interface JwtDefinition extends ProviderDefinition {
  /** Of a list, a token must name one. */
  audience: string | readonly string[];
  /** The claim that names the audience. The default is `aud`. */
  audienceClaim?: string;
}

// Even a role that is taken away may open a rule that says `not hasRole(…)`.
export const ROLES_KEYS = {
  claim: { read: 'text', change: 'unknown' },
  map: { read: 'text', change: 'unknown' },
  default: { read: 'text', change: 'unknown', isSet: true },
} satisfies Record<keyof NonNullable<ProviderDefinition['roles']>, Key>;

const PROVIDER_KEYS = {
  issuer: { read: 'text', change: 'unknown' },
  require: { read: 'data', change: 'demands' },
  anyone: { read: 'flag', change: 'unknown', default: false },
  username: { read: 'text', change: 'unknown', default: 'sub' },
  roles: { read: ROLES_KEYS, change: 'harmless' },
  link: { read: 'flag', change: 'unknown', default: false },
  attributes: { read: 'text', change: 'unknown', isSet: true },
  multiFactor: { read: 'flag', change: 'unknown', default: false },
  trustEmail: { read: 'flag', change: 'unknown', default: false },
} satisfies Record<keyof ProviderDefinition, Key>;

export const OIDC_KEYS = {
  ...PROVIDER_KEYS,
  clientId: { read: 'text', change: 'unknown' },
  clientSecret: { read: 'text', change: 'harmless' },
  clientAuth: { read: 'text', change: 'harmless' },
  label: { read: 'text', change: 'harmless' },
  scopes: { read: 'text', change: 'unknown', isSet: true, default: ['openid', 'profile', 'email'] },
  params: { read: 'text', change: 'unknown' },
  userinfo: { read: 'flag', change: 'unknown', default: true },
  signOut: { read: 'flag', change: 'harmless', default: false },
} satisfies Record<keyof OidcDefinition, Key>;

export const JWT_KEYS = {
  ...PROVIDER_KEYS,
  audience: { read: 'text', change: 'admits' },
  audienceClaim: { read: 'text', change: 'unknown', default: 'aud' },
} satisfies Record<keyof JwtDefinition, Key>;
