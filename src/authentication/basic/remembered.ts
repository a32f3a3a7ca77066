import { setBounded } from '../password/proofs.js';

/** One password can be sent in many spellings of the header. */
const MAX_HEADERS_PER_USER = 4;

/** The Authorization headers that one version of a tenant has accepted, by fingerprint. */
export class RememberedHeaders<Answer> extends Map<string, Answer> {
  private readonly byUser = new Map<string, string[]>();

  add(header: string, username: string, answer: Answer): void {
    const headers = [...new Set([header, ...(this.byUser.get(username) ?? [])])];
    const dropped = headers.splice(MAX_HEADERS_PER_USER);
    dropped.push(...(setBounded(this.byUser, username, headers) ?? []));
    for (const each of dropped) this.delete(each);
    this.set(header, answer);
  }
}
