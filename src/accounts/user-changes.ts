import { foldName } from './names.js';

const MAX_NAMES = 10_000;

/**
 * Which users have changed while one version of a tenant was in force. Whatever remembers an outcome
 * notes `count` before it looks the user up, and asks `spare` before it uses that outcome again.
 */
export class UserChanges {
  count = 0;
  /** The count at each user's last change. Names are folded, since a provider's may differ in case. */
  private byName: Map<string, number> | undefined;
  /** The changes up to this count have lost their names, so they may have been anyone's. */
  private nameless = 0;

  add(username: string): void {
    const byName = (this.byName ??= new Map<string, number>());
    if (byName.size >= MAX_NAMES) {
      byName.clear();
      this.nameless = this.count;
    }
    byName.set(foldName(username), ++this.count);
  }

  /** Whether what was remembered of a user still holds. If so, it is noted as up to date. */
  spare(remembered: { noted: number }, username: string): boolean {
    if (this.touched(username, remembered.noted)) return false;
    remembered.noted = this.count;
    return true;
  }

  /** Whether this user may have changed since `count` was `noted`. */
  touched(username: string, noted: number): boolean {
    return noted !== this.count && noted < (this.byName?.get(foldName(username)) ?? this.nameless);
  }
}
