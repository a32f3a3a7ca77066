import { shortened } from '../../validation/messages.js';

/** A token that is forged, expired or meant for someone else. */
export class BadToken extends Error {
  /** @param topic set where a setting could mend it, so that the operator should hear of it */
  constructor(
    message: string,
    readonly topic?: string,
  ) {
    super(message);
  }
}

/** Its signature is good, so whoever sends it is not guessing. */
export class ExpiredToken extends BadToken {}

/** What a stale or forged callback causes. Any other error is the provider's fault, or the tenant's. */
export class BadCallback extends BadToken {}

/** The provider turned a code down for a reason that may be the caller's or the tenant's. */
export class RejectedCode extends Error {}

/** Why someone whom the provider vouches for may not come in. */
export class Objection {
  /**
   * @param cause a clause that the person may read. It quotes no value.
   * @param remedy sentences for the operator only
   */
  constructor(
    readonly cause: string,
    readonly remedy: string,
  ) {}
}

/** The value of a claim, made safe and short enough for a message. */
export function shown(value: unknown): string {
  if (value === undefined) return 'missing';
  const values = [value].flat().slice(0, 5);
  const texts = values.map((each) => (typeof each === 'string' ? each : JSON.stringify(each)));
  return texts.map((text) => `"${shortened(text)}"`).join(', ') || 'empty';
}
