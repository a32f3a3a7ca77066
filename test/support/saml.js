import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { inflateRawSync } from 'node:zlib';
import { SignedXml } from 'xml-crypto';

const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#';
const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

export const IDP_KEY = publicKey.export({ type: 'spki', format: 'pem' });

/** The RelayState and the request's ID, from the answer that begins an attempt by either binding. */
export function readRequest({ location, body }) {
  const field = (name) =>
    location
      ? new URL(location).searchParams.get(name)
      : new RegExp(`name="${name}" value="(.*?)"`).exec(body)[1];
  const xml = inflateRawSync(Buffer.from(field('SAMLRequest'), 'base64')).toString();
  return { state: field('RelayState'), id: / ID="(.*?)"/.exec(xml)[1] };
}

/** What an identity provider would have the browser post. Only the assertion is signed. */
export function samlResponse(
  name,
  audience = 'jim',
  { request, format, age = 0, edit = (xml) => xml } = {},
) {
  const [now, later] = [-age, 300_000].map((ms) => new Date(Date.now() + ms).toISOString());
  const answers = request ? ` InResponseTo="${request}"` : '';
  const confirmation =
    '<SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">' +
    `<SubjectConfirmationData NotOnOrAfter="${later}"${answers}/></SubjectConfirmation>`;
  const xml =
    `<Response xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="_r" Version="2.0" IssueInstant="${now}"${answers}>` +
    '<Status><StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></Status>' +
    `<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_${randomUUID()}" Version="2.0" IssueInstant="${now}">` +
    `<Issuer>idp</Issuer><Subject><NameID${format ? ` Format="${format}"` : ''}>${name}</NameID>` +
    `${request ? confirmation : ''}</Subject><Conditions NotOnOrAfter="${later}">` +
    `<AudienceRestriction><Audience>${audience}</Audience></AudienceRestriction></Conditions></Assertion></Response>`;
  const signer = new SignedXml({
    privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    signatureAlgorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
    canonicalizationAlgorithm: EXCLUSIVE,
  });
  signer.addReference({
    xpath: "//*[local-name(.)='Assertion']",
    digestAlgorithm: 'http://www.w3.org/2001/04/xmlenc#sha256',
    transforms: ['http://www.w3.org/2000/09/xmldsig#enveloped-signature', EXCLUSIVE],
  });
  signer.computeSignature(edit(xml), {
    location: { reference: "//*[local-name(.)='Issuer']", action: 'after' },
  });
  return signer.getSignedXml();
}
