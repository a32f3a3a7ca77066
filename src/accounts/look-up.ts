import { after, type Eventually } from '../base/promises.js';
import { quote } from '../validation/messages.js';
import type { Account } from './account.js';
import type { CredentialStore } from './credential-store.js';
import { foldName, type Usernames } from './names.js';
import type { StoredHash } from './passwords/hashes.js';
import { UserChanges } from './user-changes.js';

/** Who someone is whom a provider or a strategy vouches for. */
export interface Namesake {
  /** The name that they go by at this tenant. */
  readonly username: string;
  /** The stored user of that name. If it is disabled, they are barred. */
  readonly account: Account | undefined;
}

/** One tenant's users, and how a name finds one. A promise from here rejects if the store fails. */
export abstract class Users {
  /** Every account by name, where the definition lists them. */
  declare readonly listed?: ReadonlyMap<string, Account>;
  /** Where it does not. */
  declare readonly store?: CredentialStore;
  /** Checked in place of an unknown user's hash, so that the answer takes as long. */
  abstract readonly decoy: StoredHash;
  readonly changes = new UserChanges();

  constructor(readonly usernames: Usernames) {}

  /** The user whom the store gives for this name, which is in NFC. */
  protected abstract named(name: string): Eventually<Account | undefined>;

  /** The users whose names fold as this one does, as far as the store can tell. */
  protected abstract alike(name: string): Eventually<readonly Account[]>;

  /** What the throttle counts a name under: the same text for all spellings that may find one user. */
  keyOf(name: string): string {
    return this.usernames === 'caseless' ? foldName(name) : name.normalize();
  }

  /** The account's `username` is the stored spelling. */
  find(name: string): Eventually<Account | undefined> {
    if (this.usernames === 'exact') return this.named(name.normalize());
    return after(this.alike(name.normalize()), (all) => {
      if (all.length < 2) return all[0];
      // A pair is mended by removing one of them, by its exact spelling.
      const meant = all.find(({ username }) => username === name.normalize()) ?? all[0]!;
      return barredAsPair(
        meant,
        all.find((each) => each !== meant)!,
      );
    });
  }

  /** For a name that no password comes with. It never gives ann for änn, as a collation might. */
  findMeant(name: string): Eventually<Account | undefined> {
    return after(this.find(name), (account) =>
      account && isLookAlike(account.username, name) ? undefined : account,
    );
  }

  /**
   * A disabled user bars the name in any letter case, unless an enabled one matches exactly.
   * @param isId whether the name is an opaque id, such as `sub`, which is never folded
   */
  namesake(name: string, isId = false): Eventually<Namesake> {
    const sent = name.normalize();
    const folded = foldName(sent);
    const folds = this.usernames === 'caseless' && !isId;
    const stranger = (account?: Account): Namesake => ({
      username: (folds && folded) || sent,
      account,
    });
    return after(this.find(sent), (account) => {
      if (account?.enabled === false) return stranger(account);
      // A collation may also ignore accents, but änn@ at a provider is not ann@.
      const isSame = isId
        ? account?.username === sent
        : account && foldName(account.username) === folded;
      if (account && isSame) return { username: account.username, account };
      if (this.usernames === 'caseless') return stranger();
      return after(this.otherSpellings(sent), (all) => stranger(all.find((each) => !each.enabled)));
    });
  }

  /** The users whose names differ from this one by letter case at most, as far as the store can tell. */
  spellingsOf(name: string): Eventually<readonly Account[]> {
    return after(this.alike(name.normalize()), (all) =>
      all.filter(({ username }) => !isLookAlike(username, name)),
    );
  }

  /** As `alike`, where `named` has been asked already. */
  protected otherSpellings(name: string): Eventually<readonly Account[]> {
    return this.alike(name);
  }
}

let collator: Intl.Collator | undefined;

/** Two names, such as ann and änn, that a database's collation may take for one. */
export function isLookAlike(one: string, other: string): boolean {
  if (foldName(one) === foldName(other)) return false;
  collator ??= new Intl.Collator('en', { sensitivity: 'base' });
  return collator.compare(one.trim(), other.trim()) === 0;
}

/** Of two names that a caseless tenant cannot tell apart, neither signs in. */
export function barredAsPair(account: Account, other: Account): Account {
  const damage =
    `the users ${quote(account.username)} and ${quote(other.username)} are locked out: with ` +
    '"usernames: caseless" they have the same name. Remove or rename one.';
  return { ...account, enabled: false, damage };
}
