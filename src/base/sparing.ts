import type { Report, TenantGuardError } from './errors.js';

const PERIOD_MS = 60_000;
const MAX_TOPICS = 30;
const MAX_PER_TOPIC = 3;

/** @param topic a fixed word for the cause, where the message holds values that a visitor can vary */
export type SparingReport = (problem: TenantGuardError, topic?: string) => void;

/**
 * For problems that visitors can cause with every request. In a minute it passes on each message once,
 * and three of a topic, so a flood of one cause hides no other. Make one for each tenant.
 */
export function sparing(report: Report): SparingReport {
  let told: Map<string, string[]> | undefined;
  let periodEnds = 0;
  return (problem, topic = problem.message) => {
    const now = performance.now();
    if (!told || now >= periodEnds) [told, periodEnds] = [new Map(), now + PERIOD_MS];
    const messages = told.get(topic) ?? [];
    const isFull =
      messages.length === 0 ? told.size >= MAX_TOPICS : messages.length >= MAX_PER_TOPIC;
    if (isFull || messages.includes(problem.message)) return;
    told.set(topic, [...messages, problem.message]);
    report(problem);
  };
}
