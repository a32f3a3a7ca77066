import type { UserRecord } from '../../accounts/account.js';
import { writeCredentials } from '../../accounts/credentials.js';
import type { TenantDefinition } from '../../tenant/definition.js';

export type Sample = Omit<TenantDefinition, 'users'> & { users: Record<string, UserRecord> };

export const [ONE, TWO] = ['contract-one', 'contract-two'];

export const [KNOWN, NEW] = ['known@contract.example', 'new@contract.example'];

/** A store may take these for "shared", if it says so by giving the stored spelling. */
export const SPELLINGS = ['SHARED', 'shared ', 'sháred'];

/** The users of the samples, and names that a loose comparison or an injection would take for one. */
export const NAMES = [
  ...['shared', 'only-one', 'only-two', KNOWN, NEW],
  ...['shar_d', '%', "' OR ''='", 'constructor', '__proto__'],
];

// No caller can match these, should a failed run leave them behind.
export const hash = (letter: string): string => `$2b$10$${letter.repeat(53)}`;

/** As long as those of a user with many passkeys and tokens, so that a short column shows. */
export function credentialsAt(id: string, letter: string): string {
  const padded = { invited: undefined, padding: letter.repeat(15_000) };
  return writeCredentials(padded, id)!;
}

export function sample(id: string, letter: string, users: Record<string, UserRecord>): Sample {
  return {
    rules: [
      { path: [`/${id}/**`, '/b'], methods: ['POST'], access: `hasRole('${letter}')` },
      { path: '/**', access: 'denyAll' },
    ],
    realm: `Réalm ${letter}`,
    hosts: [`${letter}.${id}.example`],
    roleHierarchy: [`${letter} > user`],
    networks: { office: [`192.0.2.${letter.charCodeAt(0)}/32`] },
    strategies: letter === 'a' ? ['basic'] : [],
    settings: { letter },
    users: {
      shared: {
        password: hash(letter),
        roles: [letter],
        authorities: ['read'],
        attributes: { id },
      },
      ...users,
    },
  };
}
