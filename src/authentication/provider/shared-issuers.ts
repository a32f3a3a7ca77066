import { decodeUnreserved } from '../../request/path.js';
import type { Field } from '../../validation/field.js';
import { keysOf } from '../../validation/records.js';
import type { Scalar } from './definition.js';

interface Terms {
  readonly issuer: string;
  readonly require: readonly (readonly [claim: string, values: readonly Scalar[]])[];
  readonly anyone: boolean;
  readonly username: string;
  readonly link: boolean | 'required';
  readonly trustEmail: boolean;
}

/** Entra's directory of all personal Microsoft accounts. */
const CONSUMERS = '9188040d-6c67-4c5b-b112-36a304b66dad';
const GOOGLE = 'accounts.google.com';
const ENTRA =
  /^(?:login\.[a-z.]*(?:microsoft(?:online)?|windows|chinacloudapi)|sts\.windows)\.[a-z]+$/;
const ALL_DIRECTORIES = ['common', 'organizations', 'consumers', CONSUMERS];

/** Anyone can get an account at these hosts. Each has an example of a `require` that narrows it. */
const SHARED_HOSTS = new Map<string, string>([
  [GOOGLE, '{ hd: your.example }'],
  ['gitlab.com', '{ groups_direct: your-group }, or for a job { namespace_id: "123" }'],
  ['slack.com', '{ "https://slack.com/team_id": T0123 }'],
  ['login.salesforce.com', '{ organization_id: your-id }'],
  ['test.salesforce.com', '{ organization_id: your-id }'],
  ['app.terraform.io', '{ terraform_organization_id: your-id }'],
  ['agent.buildkite.com', '{ organization_slug: yours }'],
  ...[
    'access.line.me',
    'account.apple.com',
    'api.login.yahoo.com',
    'appleid.apple.com',
    'auth.atlassian.com',
    'auth.globus.org',
    'cilogon.org',
    'codeberg.org',
    'discord.com',
    'dropbox.com',
    'facebook.com',
    'gitea.com',
    'github.com',
    'huggingface.co',
    'id.twitch.tv',
    'identity.xero.com',
    'kauth.kakao.com',
    'limited.facebook.com',
    'linkedin.com',
    'login.live.com',
    'oauth.platform.intuit.com',
    'oauth2.sigstore.dev',
    'orcid.org',
    'paypal.com',
    'paypalobjects.com',
    'zoom.us',
  ].map((host) => [host, '{ sub: [one-id, another] }'] as const),
]);
/** With a path, these are one customer's own. */
const SHARED_ROOTS = new Map([
  ['token.actions.githubusercontent.com', '{ repository_owner_id: "123" }'],
  ['oidc.vercel.com', '{ owner_id: your-id }'],
]);

/** Claims that are the same for everyone, or that a stranger can choose in an account of their own. */
const OPEN_CLAIMS = new Set([
  ...['iss', 'aud', 'azp', 'appid', 'client_id', 'ver', 'typ', 'token_use', 'scope', 'scp'],
  ...['email_verified', 'amr', 'acr', 'locale', 'name', 'given_name', 'family_name'],
  ...['ref', 'ref_type', 'ref_protected', 'environment', 'event_name', 'workflow'],
  ...['pipeline_source', 'repository_visibility', 'project_visibility', 'runner_environment'],
  ...['ref_path', 'base_ref', 'head_ref', 'sha', 'run_number', 'run_attempt', 'nonce'],
  ...['environment_protected', 'deployment_tier', 'build_branch', 'pipeline_slug', 'step_key'],
  ...['terraform_workspace_name', 'terraform_project_name', 'terraform_run_phase', 'project'],
  // Any repository can call a public workflow, and then has these.
  ...['job_workflow_ref', 'job_workflow_sha'],
]);
/** At Entra, a stranger who makes a directory sets the other claims, and hands out an app's roles there. */
const OWN_AT_ENTRA = ['tid', 'oid', 'sub', 'email'];

const KEYS_OF_0_2 =
  /^(?:issuer|require|username|roles|link|clientId|clientSecret|label|scopes|audience)$/;

/** Records a finding if strangers share the issuer, and nothing keeps them out. */
export function checkSharedIssuer(field: Field, terms: Terms): void {
  const url = new URL(terms.issuer);
  const host = url.hostname.replace(/^www\.|\.$/g, '');
  const directory = decodeUnreserved(url.pathname).toLowerCase().split('/').find(Boolean);
  const isEntra = ENTRA.test(host) && ALL_DIRECTORIES.includes(directory ?? '');
  const example = isEntra
    ? '{ tid: your-directory-id }'
    : (SHARED_HOSTS.get(host) ?? (directory ? undefined : SHARED_ROOTS.get(host)));
  if (!example) return;
  if (terms.trustEmail)
    field
      .get('trustEmail')
      .fail('strangers share this issuer, and could claim any address. Remove trustEmail.');
  if (keepsStrangersOut(terms, isEntra)) return;

  const message =
    `strangers share this issuer, so anyone could sign in. Say who may in require, as in ${example}. ` +
    (terms.require.length > 0 ? 'What it asks for now, a stranger can have too. ' : '') +
    'Or write link: required, with sub or email for username. If every account is meant, write anyone: true.';
  const wasAlwaysRefused = terms.require.length === 0 && (isEntra || host === GOOGLE);
  const isOlder =
    terms.link !== 'required' &&
    keysOf(field.value as object).every((key) => KEYS_OF_0_2.test(key));
  field
    .get('issuer')
    .fail(message, isOlder && !wasAlwaysRefused ? { severity: 'warning', tolerated: true } : {});
}

function keepsStrangersOut({ anyone, link, username, require }: Terms, isEntra: boolean): boolean {
  if (anyone || (link === 'required' && (username === 'sub' || username === 'email'))) return true;
  return require.some(
    ([claim, values]) =>
      (isEntra ? OWN_AT_ENTRA.includes(claim) : !OPEN_CLAIMS.has(claim)) &&
      values.every((value) => typeof value !== 'boolean' && value !== CONSUMERS),
  );
}
