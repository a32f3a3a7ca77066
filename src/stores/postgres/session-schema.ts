import type { ProviderClaim } from '../../authentication/session/session-store.js';

export const SESSION_CHANNEL = 'tenant_guard_sessions';

/** Entry n takes the schema from version n to n + 1. A released entry is never edited. */
export const SESSION_MIGRATIONS = [
  `CREATE TABLE tenant_guard_sessions (
     key text PRIMARY KEY,
     position bigint GENERATED ALWAYS AS IDENTITY,
     tenant_id text NOT NULL,
     kind text NOT NULL,
     owner text NOT NULL,
     created_at bigint NOT NULL,
     used_at bigint NOT NULL,
     expires_at bigint NOT NULL,
     data json NOT NULL
   );
   CREATE INDEX ON tenant_guard_sessions (tenant_id, kind, position);
   CREATE INDEX ON tenant_guard_sessions (tenant_id, kind, owner, position);
   CREATE INDEX ON tenant_guard_sessions (expires_at);
   CREATE FUNCTION tenant_guard_session_ended() RETURNS trigger LANGUAGE plpgsql AS $$
   BEGIN
     PERFORM pg_notify('${SESSION_CHANNEL}', CASE WHEN TG_OP = 'TRUNCATE' THEN '' ELSE OLD.key END);
     RETURN NULL;
   END $$;
   CREATE TRIGGER notify_row AFTER DELETE ON tenant_guard_sessions
     FOR EACH ROW WHEN (OLD.kind = 'session') EXECUTE FUNCTION tenant_guard_session_ended();
   CREATE TRIGGER notify_truncate AFTER TRUNCATE ON tenant_guard_sessions
     EXECUTE FUNCTION tenant_guard_session_ended();`,
];

/**
 * The digest under `claims` in a session's data, which comes before anything that a provider wrote.
 * It is found in the text, since the operators for JSON fail on a value with \u0000 in it.
 */
export function claimIn(claim: ProviderClaim): string {
  return `substring(data::text FROM '"${claim}": ?"([A-Za-z0-9_-]{22})"')`;
}

export const SESSION_INDEXES = Object.fromEntries(
  (['sub', 'sid'] as const).map((claim) => [
    `tenant_guard_sessions_${claim}`,
    `tenant_guard_sessions (tenant_id, (${claimIn(claim)})) WHERE ${claimIn(claim)} IS NOT NULL`,
  ]),
);
