import type { SessionStore } from '../../authentication/session/session-store.js';
import type { MaybePromise } from '../../base/promises.js';
import type { Tenant } from '../../base/tenant.js';
import type { User } from '../../base/user.js';
import { parseLanguageTag } from '../../tenant/look.js';
import { Field } from '../../validation/field.js';
import { Mistake } from '../../validation/findings.js';
import { quote } from '../../validation/messages.js';

export interface SignInOptions {
  /** Where the guard's own routes lie. The default is `/auth`. */
  path?: string;
  /** The default keeps sessions in this process's memory. */
  sessions?: SessionStore;
  /** Gives the app's own HTML for the sign-in page. */
  page?: (view: SignInView) => MaybePromise<string>;
  /**
   * Adds a language or changes a sentence. `tenant-guard texts` lists the keys.
   * @example { en: { signIn: 'Log in' }, nl: { signIn: 'Inloggen' } }
   */
  texts?: Record<string, Record<string, string>>;
}

/** The app's sentences, by language and key. */
export type OwnTexts = ReadonlyMap<string, ReadonlyMap<string, string>>;

export interface SignInSettings extends Omit<SignInOptions, 'texts'> {
  readonly path: string;
  readonly texts: OwnTexts;
}

/** What the sign-in page shows. Its strings are plain text: escape them. */
export interface SignInView {
  readonly tenant: Pick<Tenant, 'id' | 'realm'>;
  /** Where to post `username`, `password`, `remember` and `next`. Not set if the tenant has no form. */
  readonly action: string | undefined;
  /** Whether the page's own address is `action`. A form that posts to its own address keeps the `#fragment`. */
  readonly isAtAction?: boolean;
  /** Where to post to sign out. */
  readonly signOutAction: string;
  /** One for each of the tenant's other ways in. */
  readonly links: readonly {
    readonly name: string;
    readonly label: string;
    readonly href: string;
  }[];
  /** The tag of the language that the tenant's pages have for this visitor. */
  readonly language?: string;
  /** The page for a forgotten password, and for someone who is signed in their account's, where the tenant has them. */
  readonly forgotHref?: string | undefined;
  readonly accountHref?: string | undefined;
  /** Set if the tenant signs in with passkeys: the action of a form with `data-passkey`, and its script. */
  readonly passkey?: { readonly action: string; readonly scriptSrc: string } | undefined;
  /** Where to go afterwards. */
  readonly next: string;
  /** The name that was typed, or that of a remembered user. */
  readonly username: string;
  /** Whether to offer "remember me", and whether it was ticked. */
  readonly canRemember: boolean;
  readonly remember: boolean;
  /** Why the last try failed, in a sentence for people. */
  readonly error: string | undefined;
  /** Who is signed in already. */
  readonly user: User | undefined;
  /** Whether that user is only remembered, and has to sign in again to go on. */
  readonly remembered: boolean;
  /** Whether a user with a full session is asked to confirm it. The form then posts `again=1`. */
  readonly again?: boolean;
}

const STORE_METHODS = ['add', 'get', 'touch', 'remove', 'list', 'watch'];

export function readSignIn(field: Field): SignInSettings {
  if (!field.absent) field.object(['path', 'sessions', 'page', 'texts']);
  const [path, sessions] = [field.get('path'), field.get('sessions')];
  if (
    !sessions.absent &&
    STORE_METHODS.some((key) => typeof sessions.get(key).value !== 'function')
  )
    sessions.expected('a SessionStore, such as postgresSessions(pool),');
  return {
    path: (path.absent ? undefined : path.parse(parseBase)) ?? '/auth',
    sessions: (sessions.value ?? undefined) as SessionStore | undefined,
    page: field.get('page').callback(),
    texts: readTexts(field.get('texts')),
  };
}

function readTexts(field: Field): OwnTexts {
  return new Map(
    field
      .entries()
      .map(([tag, sentences]) => [
        new Field(tag, field.findings, sentences).parse(parseLanguageTag) ?? tag,
        new Map(sentences.entries().map(([key, sentence]) => [key, sentence.text() ?? ''])),
      ]),
  );
}

function parseBase(text: string): string {
  if (/^(?:\/\.?[\w~-][\w.~-]*)+\/?$/.test(text)) return text.replace(/\/$/, '');
  throw new Mistake(
    `${quote(text)} is no plain path. Write one such as /auth or /account/session.`,
  );
}
