import { isUsername } from '../../accounts/account.js';
import type { Exchange } from '../exchange.js';

/** What the list calls its search and its page, and what a person's page calls them. */
const NAMES = [
  ['q', 'search'],
  ['after', 'from'],
] as const;

/**
 * The address of a people route, with the search and the page of the list that this request has in its
 * own. So a manager comes back to where they were.
 */
export function keepingPlace(
  { ctx, base }: Exchange,
  path: '/people' | '/people/user',
  more: Readonly<Record<string, string>> = {},
): string {
  const query = new URLSearchParams(more);
  for (const [atList, atPerson] of NAMES) {
    const value = ctx.query[atList] ?? ctx.query[atPerson];
    if (typeof value === 'string' && isUsername(value))
      query.set(path === '/people' ? atList : atPerson, value);
  }
  return query.size > 0 ? `${base}${path}?${String(query)}` : base + path;
}
