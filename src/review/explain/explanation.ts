import type { DecidingRule, Decision } from '../../decision/decision.js';
import type { Step } from '../../expression/trace.js';
import { printable } from '../../validation/messages.js';

export interface ExplainedRule extends DecidingRule {
  /** Where the rule is written, if its store has files. */
  readonly file: string | undefined;
  readonly line: number | undefined;
  /** Set if it matched under another reading of the path, such as "with its mount's prefix". */
  readonly reading?: string;
  readonly evaluation: Step;
}

/** A decision and how it came about. It holds no secret. */
export interface Explanation extends Decision {
  readonly host: string | undefined;
  /** The user's, with those that the hierarchy adds. */
  readonly roles: readonly string[] | undefined;
  /** The operator's rule that matched, if any, then the tenant's. */
  readonly rules: readonly ExplainedRule[];
  readonly why: string;
  /** All of this as a small tree, for people. */
  readonly text: string;
}

interface Twig {
  readonly label: string;
  readonly twigs?: readonly Twig[];
}

export function drawExplanation(facts: Omit<Explanation, 'text'>): string {
  const { method, path, host, tenant, clientAddress, username, roles, status, reason } = facts;
  const twigs: Twig[] = [];
  if (tenant) twigs.push({ label: `host ${host} → tenant ${tenant}` });
  if (roles)
    twigs.push({ label: printable(`user ${username}, roles: ${roles.join(', ') || 'none'}`) });
  twigs.push(...facts.rules.map(ruleTwig), { label: `${status} ${reason}: ${facts.why}` });
  const label = `${method} ${host ?? ''}${path}${clientAddress ? ` from ${clientAddress}` : ''}`;
  return draw({ label, twigs }).join('\n');
}

function ruleTwig(rule: ExplainedRule): Twig {
  const { owner, index, path, file, line, reading, evaluation } = rule;
  if (index === undefined) return { label: 'people.access', twigs: [stepTwig(evaluation)] };
  const place = file === undefined ? '' : ` (${file}:${line})`;
  const label = `${owner === 'operator' ? "operator's rule" : 'rule'} ${index + 1}: ${path}${place}`;
  return {
    label: printable(reading ? `${label}, for the path ${reading}` : label),
    twigs: [stepTwig(evaluation)],
  };
}

function stepTwig({ expression, value, steps }: Step): Twig {
  return { label: `${expression} → ${value}`, twigs: steps.map(stepTwig) };
}

function draw({ label, twigs = [] }: Twig): string[] {
  const below = twigs.flatMap((twig, index) => {
    const [first, rest] = index === twigs.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
    return draw(twig).map((line, row) => (row === 0 ? first : rest) + line);
  });
  return [...label.split('\n').map(printable), ...below];
}
