import type { Account } from '../../accounts/account.js';
import { isLocal } from '../../authentication/session/session.js';
import { tokensOf } from '../../authentication/token/tokens.js';
import { isFullFor, type Owner } from '../caller.js';
import { goOn, isScript, refuseForm, show, type Answer, type Exchange } from '../exchange.js';
import { POST, READ, route } from '../route.js';
import { offersTokens } from '../site.js';
import {
  createToken,
  DEFAULT_DAYS,
  MAX_DAYS,
  MAX_NAME_LENGTH,
  MAX_TOKENS,
  revokeTokens,
} from './changes.js';
import { createdPage, newTokenPage, type TokenFields } from './pages.js';

const LIMITS = { length: MAX_NAME_LENGTH, days: MAX_DAYS, count: MAX_TOKENS };

export const TOKEN_ROUTES = [
  route({
    methods: READ,
    path: '/account/tokens',
    offered: offersTokens,
    who: 'own-record',
    recentProof: true,
    crossOrigin: 'refused',
    fields: {},
    serve: (exchange, _, { account }) =>
      show(exchange, newTokenPage(exchange, account, { name: '', days: undefined, roles: [] })),
  }),
  route({
    methods: POST,
    path: '/account/tokens',
    offered: offersTokens,
    who: 'own-record',
    recentProof: true,
    crossOrigin: 'refused',
    fields: { name: 'text', days: 'number', roles: 'list', once: 'text' },
    serve: serveCreate,
  }),
  route({
    methods: POST,
    path: '/account/tokens/revoke',
    offered: offersTokens,
    who: 'own-record',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { id: 'text' },
    async serve(exchange, { id }, { account }) {
      await revokeTokens(exchange, account.username, id);
      return goOn(exchange, `${exchange.base}/account?done=tokenRevoked`);
    },
  }),
];

/** The page's form brings the id of its token, so sending it again makes no second one. */
async function serveCreate(
  exchange: Exchange,
  { once, ...fields }: TokenFields & { readonly once: string },
  { account, session }: Owner,
): Promise<Answer> {
  const { ctx, say, tenant, base } = exchange;
  const terms = {
    ...fields,
    id: /^[\w-]{12}$/.test(once) ? once : undefined,
    days: fields.days ?? DEFAULT_DAYS,
    ...(isLocal(session.data) && !session.data.multiFactor && { byPassword: true as const }),
  };
  let isRepeat = false;
  const stands = (owner: Account): boolean => {
    isRepeat = tokensOf(tenant.id, owner).some(({ id }) => id === once);
    return !isRepeat && isFullFor(exchange, session, owner);
  };
  const made = await createToken(exchange, account.username, terms, stands);
  if (isRepeat) return goOn(exchange, `${base}/account`);
  if (!made) return { reason: 'login-required', isUnwritten: true };
  if (typeof made === 'string') {
    const page = { ...newTokenPage(exchange, account, fields), error: say(made, LIMITS) };
    return refuseForm(exchange, 422, page);
  }
  if (!isScript(ctx)) return show(exchange, createdPage(exchange, made));
  ctx.set('Cache-Control', 'no-store');
  ctx.body = { token: made.token };
  return { reason: 'sign-in' };
}
