import type { User } from '../../base/user.js';
import type { SignInView } from '../../decision/options/sign-in.js';
import type { Say } from '../texts/index.js';
import { html, type Markup } from './html.js';
import type { Page } from './layout.js';
import { AS_USERNAME, checkbox, field, form, linkButton, smallLink, withName } from './parts.js';
import { passkeyForm } from './passkey-form.js';

export function signInPage(say: Say, view: SignInView): Page {
  const { user, remembered, error, action, links, forgotHref } = view;
  if (user && !remembered && !error) return signedInPage(say, view, user);
  const content = [
    remembered && !error && html`<p>${say('confirmItIsYou')}</p>`,
    action && passwordForm(say, view, action),
    view.passkey &&
      passkeyForm(say, {
        ceremony: 'get',
        action: view.passkey.action,
        next: view.next,
        content: view.again && html`<input type="hidden" name="again" value="1" />`,
        submit: say('usePasskey'),
      }),
    action && links.length > 0 && html`<p class="or">${say('or')}</p>`,
    links.map(({ label, href }, index) => linkButton(label, href, !action && index === 0)),
    user && signOutForm(say, view.signOutAction),
    forgotHref && smallLink(say('forgotLink'), forgotHref),
  ];
  return { title: say('signIn'), error, content };
}

function signedInPage(say: Say, view: SignInView, user: User): Page {
  const content = [
    signedInAs(say, shownName(user)),
    linkButton(say('continue'), view.next, true),
    view.accountHref && linkButton(say('account'), view.accountHref),
    signOutForm(say, view.signOutAction),
  ];
  return { title: say('signedIn'), content };
}

function passwordForm(say: Say, view: SignInView, action: string): Markup {
  const { next, username, canRemember, remember, isAtAction, again } = view;
  return form({
    action,
    staysAtAddress: isAtAction,
    hidden: { next, ...(again && { again: '1' }) },
    content: [
      field(say('username'), {
        name: 'username',
        value: username,
        ...AS_USERNAME,
        ...(view.passkey && { autocomplete: 'username webauthn' }),
        required: true,
        readonly: again,
        autofocus: !username,
      }),
      field(say('password'), {
        name: 'password',
        type: 'password',
        autocomplete: 'current-password',
        required: true,
        autofocus: username !== '',
      }),
      canRemember && checkbox(say('rememberMe'), { name: 'remember', checked: remember }),
    ],
    submit: say('signIn'),
    isMain: true,
  });
}

/** A provider's name for a user may be an opaque id, which tells the person nothing. */
export function shownName({
  username,
  name,
  email,
}: Pick<User, 'username' | 'name' | 'email'>): string {
  return name && email ? `${name} (${email})` : (name ?? email ?? username);
}

export function signedInAs(say: Say, name: string): Markup {
  return html`<p>${withName(say('signedInAs'), name)}</p>`;
}

export function signOutForm(say: Say, action: string): Markup {
  return form({ action, submit: say('signOut') });
}
