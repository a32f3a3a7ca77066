import type { Options } from '../decision/options/read-options.js';
import { isLinkBase } from '../portal/account/link-address.js';
import { UsageError } from './terminal.js';

export const LINK_BASE_FLAG = [
  '--link-base <url>',
  'where links start, with {tenant} for the id (default: https://{tenant}.DOMAIN)',
] as const;

/** The flag as the option `linkBase`. */
export function parseLinkBase(template: string | undefined): Options['linkBase'] {
  if (template === undefined) return undefined;
  const baseOf = (id: string): string => template.replaceAll('{tenant}', id);
  if (isLinkBase(baseOf('jim')) && !/[{}]/.test(baseOf('jim'))) return ({ id }) => baseOf(id);
  throw new UsageError(
    '--link-base is a URL with no query, such as http://{tenant}.localhost:3000.',
  );
}
