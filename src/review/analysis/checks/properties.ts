import type { Steps } from '../../../base/steps.js';
import type { Tenant } from '../../../base/tenant.js';
import type { User } from '../../../base/user.js';
import { parse } from '../../../expression/parser.js';
import { descendants, type Node } from '../../../expression/tree.js';
import type { RuleSet } from '../../../rules/rule-set.js';
import type { Finding } from '../../../validation/findings.js';
import { didYouMean, shortened } from '../../../validation/messages.js';
import { MAX_WARNINGS } from './limit.js';

const MAX_NAMES = 20;

const USER = ['username', 'tenant', 'roles', 'authorities', 'attributes'] satisfies (keyof User)[];

/** The properties of the values whose shape is always the same. */
const SHAPES: readonly [string, readonly string[]][] = [
  ['principal', USER],
  ['authentication', ['name', 'authorities', 'principal', 'strategy']],
  ['authentication.principal', USER],
  ['request', ['method', 'path', 'host', 'ip']],
  ['tenant', ['id', 'realm', 'settings'] satisfies (keyof Tenant)[]],
];

/** The properties that rules read and that are never there, which denies without a trace. */
export function* findingMissingProperties(set: RuleSet, settings?: object): Steps<Finding[]> {
  const shapes = new Map(SHAPES);
  if (settings) shapes.set('tenant.settings', Object.keys(settings));
  const findings: Finding[] = [];
  for (const { index, expression } of set.rules) {
    yield;
    const { source } = expression;
    for (const node of descendants(parse(source))) {
      if (node.kind !== 'property') continue;
      const owner = dottedName(node.args[0]!);
      const known = shapes.get(owner);
      if (
        !known ||
        (owner === 'tenant.settings'
          ? Object.hasOwn(settings!, node.name)
          : known.includes(node.name))
      )
        continue;
      const names =
        known.slice(0, MAX_NAMES).map(shortened).join(', ') +
        (known.length > MAX_NAMES ? ' and more' : '');
      const advice = didYouMean(node.name, known) || ` It has ${names || 'none'}.`;
      const message = `${owner} has no property ${node.name}, so reading it denies.${advice}`;
      const path = ['rules', index, 'access'];
      findings.push({ severity: 'warning', message, path, text: source, span: node.at });
      if (findings.length > MAX_WARNINGS) return findings;
      yield;
    }
  }
  return findings;
}

function dottedName(node: Node): string {
  if (node.kind === 'property') return `${dottedName(node.args[0]!)}.${node.name}`;
  return node.kind === 'name' ? node.name : '';
}
