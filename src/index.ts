export { hashPassword } from './accounts/passwords/hashes.js';
export { AccessDeniedError, TenantGuardError } from './base/errors.js';
export { tenantGuard } from './guard/guard.js';
export { directoryStore } from './stores/directory/index.js';
export { memoryStore } from './stores/memory.js';
export { DefinitionError } from './stores/validate.js';

export type { UserRecord } from './accounts/account.js';
export type { CredentialStore, FoundUser, MemberStore } from './accounts/credential-store.js';
export type { StrategyTenant } from './authentication/passport/registration.js';
export type { GuardEvent } from './base/events.js';
export type { Tenant } from './base/tenant.js';
export type { User } from './base/user.js';
export type { HookScope, PermissionRequest } from './expression/scope.js';
export type { Decision } from './decision/decision.js';
export type { Explanation } from './review/explain/explanation.js';
export type { TenantGuard } from './guard/guard.js';
export type { UpgradeDecision } from './guard/upgrade.js';
export type { TenantGuardOptions } from './decision/options/options.js';
export type { RuleDefinition } from './rules/rule.js';
export type { MemoryStore } from './stores/memory.js';
export type { FoundTenant, TenantDefinition, TenantStore } from './tenant/definition.js';
export type { DirectoryStore } from './stores/directory/index.js';
export type { UserPage, UserSummary } from './stores/user-pages.js';
export type { BuiltInStore, ManagedStore, WritableStore, Writes } from './stores/writable.js';
export type {
  SessionLimits,
  SessionRecord,
  SessionStore,
} from './authentication/session/session-store.js';
export type { SignInView } from './decision/options/sign-in.js';
export type { Change, Comparison, Example } from './review/proofs/index.js';
export type { DefinitionFinding } from './review/validate.js';
export type { PeopleDefinition } from './tenant/people.js';
export type { AccountDefinition } from './accounts/policy.js';
export type { MailMessage, MailOptions } from './decision/options/mail.js';
export type { Invitation, InviteOptions } from './portal/account/invitations.js';
export type { LookDefinition } from './tenant/look.js';
