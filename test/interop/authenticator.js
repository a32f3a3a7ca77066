import { press } from './browser.js';

/**
 * Gives the page a virtual authenticator, which verifies its user and agrees to everything. That includes
 * autofill, so at a tenant with the strategy `passkey` the sign-in page may go on by itself.
 */
export async function addAuthenticator(page, options = {}) {
  const cdp = await page.context().newCDPSession(page);
  await cdp.send('WebAuthn.enable');
  const { authenticatorId } = await cdp.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
      ...options,
    },
  });
  const send = (method, more) => cdp.send(`WebAuthn.${method}`, { authenticatorId, ...more });
  return { send, credentials: async () => (await send('getCredentials')).credentials };
}

/** From now on the page's browser has no autofill for passkeys, so only the button uses one. */
export function withoutAutofill(page) {
  return page.addInitScript(
    'if (window.PublicKeyCredential) PublicKeyCredential.isConditionalMediationAvailable = undefined',
  );
}

/** On the account page, or the page that asks for a first factor. */
export async function addPasskey(page, name = '') {
  await page.getByLabel('Name of the new passkey').fill(name);
  return press(page, 'Add a passkey');
}
