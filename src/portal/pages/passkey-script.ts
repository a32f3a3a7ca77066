import { hash } from 'node:crypto';
import { Markup } from './html.js';

/**
 * The only script of our pages. It shows the hidden form with `data-passkey`, gets the options from
 * ACTION/options, and posts the form with the `credential`. Where the options are refused it posts the form
 * without one, and the server says why.
 *
 * Password managers hand back imitations of a credential, whose methods may be missing or throw. So the new
 * key is cut out of `attestationObject`, where it is the CBOR byte string after the name `authData`.
 */
export const PASSKEY_SCRIPT = `(() => {
  const form = document.querySelector('form[data-passkey]');
  const creates = form?.dataset.passkey === 'create';
  if (!form || !window.PublicKeyCredential) return;
  form.hidden = false;
  for (const note of document.querySelectorAll('[data-passkey-missing]')) note.hidden = true;
  const failure = form.querySelector('[data-passkey-failed]') ?? {};
  const bytes = (text) =>
    Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (c) => c.charCodeAt(0));
  const text = (buffer) =>
    btoa(String.fromCharCode(...new Uint8Array(buffer ?? [])))
      .replace(/[+]/g, '-').replace(/[/]/g, '_').replace(/=/g, '');
  let asking, timer;

  function authDataIn(attestation) {
    const all = new Uint8Array(attestation);
    const at = String.fromCharCode(...all).indexOf('hauthData') + 9;
    if (all[at] === 0x58) return all.slice(at + 2, at + 2 + all[at + 1]);
    return all.slice(at + 3, at + 3 + all[at + 1] * 256 + all[at + 2]);
  }

  function transportsOf(response) {
    try { return response.getTransports(); } catch { return []; }
  }

  function post(credential) {
    const name = document.querySelector('input[name=username]')?.value ?? '';
    const remember = document.querySelector('input[name=remember]')?.checked ?? false;
    for (const [key, value] of Object.entries({ credential, username: name, remember })) {
      const input = form.elements[key] ?? form.appendChild(document.createElement('input'));
      Object.assign(input, { type: 'hidden', name: key, value });
    }
    form.submit();
  }

  async function ask(mediation) {
    clearTimeout(timer);
    asking?.abort();
    const { signal } = (asking = new AbortController());
    if (mediation) timer = setTimeout(autofill, 300000);
    const answer = await fetch(form.getAttribute('action') + '/options', {
      method: 'POST', headers: { accept: 'application/json' }, signal,
    });
    if (!answer.ok) return mediation || post('');
    const publicKey = await answer.json();
    publicKey.challenge = bytes(publicKey.challenge);
    for (const each of creates ? [publicKey.user, ...publicKey.excludeCredentials] : publicKey.allowCredentials)
      each.id = bytes(each.id);
    const { id, response } = await navigator.credentials[creates ? 'create' : 'get']({ publicKey, mediation, signal });
    clearTimeout(timer);
    post(JSON.stringify({ id, response: {
      clientDataJSON: text(response.clientDataJSON),
      authenticatorData: text(creates ? authDataIn(response.attestationObject) : response.authenticatorData),
      signature: text(response.signature),
      userHandle: text(response.userHandle),
      transports: transportsOf(response),
    } }));
  }

  async function autofill() {
    const field = document.querySelector('input[autocomplete~=webauthn]');
    if (field && (await PublicKeyCredential.isConditionalMediationAvailable?.()))
      ask('conditional').catch(() => {});
  }

  form.addEventListener('submit', (event) => {
    event.preventDefault();
    failure.hidden = true;
    ask().catch((error) => {
      if (error.name === 'AbortError') return;
      failure.hidden = false;
      autofill();
    });
  });
  autofill();
})();`;

export const PASSKEY_SCRIPT_TAG = new Markup(`<script>${PASSKEY_SCRIPT}</script>`);

/** What a page with that tag adds to its Content-Security-Policy. */
export const PASSKEY_SOURCES = `script-src 'sha256-${hash('sha256', PASSKEY_SCRIPT, 'base64')}'; connect-src 'self'`;
