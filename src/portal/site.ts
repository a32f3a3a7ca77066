import type { Context } from 'koa';
import type { Options } from '../decision/options/read-options.js';
import type { Runtime } from '../decision/runtime.js';
import type { LoadedTenant } from '../tenant/load.js';
import { preferredLanguage, speaker, type Say } from './texts/index.js';

/** A tenant as one person meets it, on a page or in a mail. */
export interface Site {
  readonly runtime: Runtime;
  readonly tenant: LoadedTenant;
  readonly say: Say;
  /** Absent for a call from code. */
  readonly ctx?: Context | undefined;
}

export function siteOf(runtime: Runtime, tenant: LoadedTenant, ctx?: Context): Site {
  const { texts } = runtime.options.signIn;
  const { language } = tenant.look;
  const tag =
    language === 'auto' ? preferredLanguage(ctx?.acceptsLanguages() ?? [], texts) : language;
  return { runtime, tenant, ctx, say: speaker(tag, texts) };
}

/** Whether a tenant has a route. */
export type Offered = (options: Options, tenant: LoadedTenant) => boolean;

export const always: Offered = () => true;

export const offersAccount: Offered = (_, { ways, members }) =>
  ways.account !== undefined && members !== undefined;

/** A link sets a password, which only the form can use. */
export const offersLinks: Offered = (options, tenant) =>
  offersAccount(options, tenant) && tenant.ways.form;

export const offersTokens: Offered = (options, tenant) =>
  offersAccount(options, tenant) && tenant.ways.token;

export const offersForgot: Offered = (options, tenant) =>
  options.mail !== undefined && offersLinks(options, tenant);

export const offersPasskey: Offered = (options, tenant) =>
  offersAccount(options, tenant) && tenant.ways.passkey;

export const offersEnrolment: Offered = (options, tenant) =>
  offersAccount(options, tenant) && tenant.ways.account!.secondFactor !== 'off';

export const offersPeople: Offered = (_, { people, members }) =>
  people !== undefined && members?.canManage === true;
