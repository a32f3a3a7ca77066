/** What a tenant is known by at its provider. */
export interface Registration {
  readonly issuer: string;
  readonly clientId: string;
  readonly clientSecret?: string | undefined;
  readonly clientAuth?: 'basic' | 'post' | undefined;
}
