export { hashPassword } from './authentication/passwords.js';
export { AccessDeniedError, TenantGuardError } from './errors.js';
export { tenantGuard } from './guard/guard.js';
export { directoryStore } from './stores/directory/index.js';
export { memoryStore } from './stores/memory.js';

export type { CredentialStore, UserRecord } from './authentication/accounts.js';
export type { StrategyTenant } from './authentication/strategy-login.js';
export type { HookScope, PermissionRequest, Tenant, User } from './expression/scope.js';
export type { Decision } from './guard/decision.js';
export type { Explanation } from './guard/explanation.js';
export type { TenantGuard } from './guard/guard.js';
export type { TenantGuardOptions } from './guard/options.js';
export type { RuleDefinition } from './rules/rule.js';
export type { MemoryStore } from './stores/memory.js';
export type { TenantDefinition, TenantStore } from './tenant/definition.js';
