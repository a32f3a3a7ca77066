import type { User } from '../../base/user.js';
import type { SignInView } from '../../decision/options/sign-in.js';
import { html, type Markup } from './html.js';
import type { Page } from './layout.js';

export function signInPage(view: SignInView): Page {
  const { tenant, user, remembered, error, action, links } = view;
  if (user && !remembered && !error) return signedInPage(view, user);
  const content = html`
    ${error && html`<p class="error" role="alert">${error}</p>`}
    ${remembered && !error && html`<p>To go on, please confirm that it is you.</p>`}
    ${action && passwordForm(view, action)}
    ${action && links.length > 0 && html`<p class="or">or</p>`}
    ${links.map(
      ({ label, href }, index) =>
        html`<a class="button${!action && index === 0 && ' main'}" href="${href}">${label}</a>`,
    )}
    ${user && signOutForm(view.signOutAction)}
  `;
  return { realm: tenant.realm, title: 'Sign in', content };
}

function signedInPage({ tenant, next, signOutAction }: SignInView, user: User): Page {
  const content = html`
    ${signedInAs(shownName(user))}
    <a class="button main" href="${next}">Continue</a>
    ${signOutForm(signOutAction)}
  `;
  return { realm: tenant.realm, title: 'Signed in', content };
}

function passwordForm(
  { next, username, canRemember, remember, isAtAction }: SignInView,
  action: string,
): Markup {
  // The fragment of the page that was asked for is in this page's address, and a redirect keeps it.
  const toOwnAddress = isAtAction && html`formaction=""`;
  const box = html`<input type="checkbox" name="remember" ${remember && 'checked'} />`;
  return html`
    <form method="post" action="${action}">
      <input type="hidden" name="next" value="${next}" />
      <label for="username">User name</label>
      <input
        class="field"
        id="username"
        name="username"
        value="${username}"
        autocomplete="username"
        autocapitalize="none"
        spellcheck="false"
        required
        ${!username && 'autofocus'}
      />
      <label for="password">Password</label>
      <input
        class="field"
        id="password"
        name="password"
        type="password"
        autocomplete="current-password"
        required
        ${username && 'autofocus'}
      />
      ${canRemember && html`<label class="check">${box}Remember me</label>`}
      <button class="button main" type="submit" ${toOwnAddress}>Sign in</button>
    </form>
  `;
}

/** A provider's name for a user may be an opaque id, which tells the person nothing. */
export function shownName({ username, name, email }: User): string {
  return name && email ? `${name} (${email})` : (name ?? email ?? username);
}

export function signedInAs(username: string): Markup {
  return html`<p>
    You are signed in as <strong><bdi>${username}</bdi></strong
    >.
  </p>`;
}

export function signOutForm(action: string): Markup {
  return html`<form method="post" action="${action}">
    <button class="button" type="submit">Sign out</button>
  </form>`;
}
