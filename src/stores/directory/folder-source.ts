import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { foldName } from '../../accounts/names.js';
import { isDue, type Steps } from '../../base/steps.js';
import { SOURCE, type Source } from '../../tenant/source.js';
import { isPlainObject } from '../../validation/field.js';
import type { Finding } from '../../validation/findings.js';
import { quote } from '../../validation/messages.js';
import { keysOf, RecordBuilder } from '../../validation/records.js';
import { isCaseless } from '../user-records.js';
import { tryingToClose } from './closing.js';
import type { FileRole, FolderFile } from './folder.js';
import { LOCKED_OUT, soundEntries, soundGroups, type Entry, type Groups } from './salvage.js';
import { TenantFile } from './tenant-file.js';

type Users = Readonly<Record<string, { readonly roles?: unknown } | undefined>>;

const NO_RECORD = Object.freeze({});
const NO_ROLES = Object.freeze([]);
/** More than a tenant has, and enough to show that some are unknown. */
const MAX_TOP_KEYS = 1000;
const CASELESS = /^usernames: +['"]?caseless\b/m;

/** A tenant's files, put together as a definition. One of them is the tenant's own. */
export class FolderSource implements Source {
  readonly definition: { readonly users: Users };
  readonly warnings: readonly Finding[];

  /** @param earlier spares the parsing of files that are the same, and is given back if all are */
  static *reading(contents: readonly FolderFile[], earlier?: FolderSource): Steps<FolderSource> {
    const files: TenantFile[] = [];
    for (const content of contents)
      files.push(
        yield* TenantFile.reading(
          content,
          earlier?.files.find(({ path }) => path === content.path),
        ),
      );
    if (
      earlier?.files.length === files.length &&
      files.every((file) => earlier.files.includes(file))
    )
      return earlier;
    const findings = [...files.flatMap((file) => file.findings), ...(yield* misplacements(files))];
    const own = fileOf(files, 'tenant')!;
    // Switching a tenant off must work even in a file that cannot be parsed.
    const isClosed = own.findings.length > 0 && (yield* tryingToClose(own.text));
    return new FolderSource(files, yield* usersIn(files), findings, isClosed);
  }

  private constructor(
    readonly files: readonly TenantFile[],
    users: Users,
    readonly findings: readonly Finding[],
    isClosed = false,
  ) {
    const { value } = fileOf(files, 'tenant')!;
    const keys = isPlainObject(value) ? keysOf(value).slice(0, MAX_TOP_KEYS) : [];
    const definition = {
      ...Object.fromEntries(keys.map((key) => [key, (value as Users)[key]])),
      ...(isClosed && { enabled: false }),
      users,
    };
    this.definition = Object.freeze(Object.defineProperty(definition, SOURCE, { value: this }));
    this.warnings = files.flatMap((file) => (isEmpty(file) ? emptiness(file) : file.lockouts));
  }

  /** Whether its users are in htpasswd and htgroup, which hold only passwords and roles. */
  get isApache(): boolean {
    return this.files.some(({ role }) => role === 'htpasswd' || role === 'htgroup');
  }

  /** Known even of a tenant file that cannot be parsed, whose users can still be changed. */
  get isCaseless(): boolean {
    const { value, text } = fileOf(this.files, 'tenant')!;
    return value === undefined ? CASELESS.test(text) : isCaseless(value);
  }

  /** The errors of encoding and syntax in the files of users. */
  get userFindings(): Finding[] {
    const { path } = fileOf(this.files, 'tenant')!;
    return this.findings.filter(({ place }) => place?.file !== path);
  }

  get doubts(): Finding[] {
    const doubts = this.files.flatMap((file) => file.doubts);
    return this.isCaseless
      ? [...doubts, ...otherSpellings(this.files, this.definition.users)]
      : doubts;
  }

  /** For reads and writes of users: without the stand-ins for bad htpasswd lines, which a write may replace. */
  *listingUsers(): Steps<Users> {
    const { users } = this.definition;
    if (!fileOf(this.files, 'htpasswd')?.barred.length) return users;
    return yield* collecting(withoutStandIns(users));
  }

  /** The users who differ from those of another source, or nothing if more than users may differ. */
  usersUnlike(other: FolderSource): string[] | undefined {
    const isSound = this.findings.length + other.findings.length === 0;
    const isAlike = fileOf(this.files, 'tenant') === fileOf(other.files, 'tenant');
    if (!isSound || !isAlike || this.isApache !== other.isApache) return undefined;
    const [ours, theirs] = [this.definition.users, other.definition.users];
    return [...keysOf(ours), ...keysOf(theirs)]
      .filter((name) => !isDeepStrictEqual(ours[name], theirs[name]))
      .map((name) => name.normalize());
  }

  *locating(findings: readonly Finding[]): Steps<Finding[]> {
    const own = fileOf(this.files, 'tenant')!;
    const users = fileOf(this.files, 'users') ?? fileOf(this.files, 'htpasswd');
    const aboutUsers = ({ path }: Finding): boolean => path[0] === 'users';
    const located = [
      ...(yield* own.locating(
        isPlainObject(own.value) ? findings.filter((each) => !aboutUsers(each)) : [],
      )),
      ...(users ? yield* users.locating(findings.filter(aboutUsers)) : []),
    ];
    if (this.findings.length === 0) return located;
    const lineOf = ({ place }: Finding): string => `${place?.line} ${place?.file}`;
    const misread = new Set(this.findings.map(lineOf));
    return located.filter((finding) => !misread.has(lineOf(finding)));
  }

  placeOfRule(index: number): { file: string; line: number } | undefined {
    const { path, ruleLines } = fileOf(this.files, 'tenant')!;
    const line = ruleLines[index];
    return line === undefined ? undefined : { file: path, line };
  }

  /** A broken tenant file gives way to the earlier one, unless it closes. Of broken user files, what is sound stays. */
  *mending(earlier: Source, errors: readonly Finding[]): Steps<Source> {
    if (!(earlier instanceof FolderSource)) return this;
    const paths = new Set(errors.map(({ place }) => place?.file));
    const isBroken = this.files.some(({ role, path }) => role === 'tenant' && paths.has(path));
    for (const { role, text } of isBroken ? this.files : [])
      if (role === 'tenant' && (yield* tryingToClose(text))) return this;
    const own = fileOf((isBroken ? earlier : this).files, 'tenant')!;
    const userFiles = this.files.filter(({ role }) => role !== 'tenant');
    const sound = yield* salvaging(userFiles, earlier.definition.users);
    const hasLostUsers = errors.some(({ path }) => path[0] === 'users');
    const users = hasLostUsers
      ? yield* collecting(barring(earlier.definition.users, sound))
      : sound;
    return new FolderSource([own, ...userFiles], users, []);
  }
}

function fileOf(files: readonly TenantFile[], role: FileRole): TenantFile | undefined {
  return files.find((file) => file.role === role);
}

/** The file that this one cannot be used with. */
function rivalOf(file: TenantFile, files: readonly TenantFile[]): TenantFile | undefined {
  const isApache = file.role === 'htpasswd' || file.role === 'htgroup';
  const rival = (isApache && fileOf(files, 'users')) || fileOf(files, file.role);
  return rival === file ? undefined : rival;
}

function* misplacements(files: readonly TenantFile[]): Steps<Finding[]> {
  const findings: Finding[] = [];
  for (const file of files) {
    const rival = rivalOf(file, files);
    const { value } = file;
    if (rival) {
      findings.push(
        file.error(`this file and ${basename(rival.path)} cannot both be used. Remove one.`),
      );
    } else if (value !== undefined && !(value instanceof Map) && !isPlainObject(value)) {
      const first = file.role === 'tenant' ? '"rules:"' : 'a user name and a colon';
      findings.push(file.error(`expected keys and values. Start the file with ${first}.`));
    }
  }
  const own = fileOf(files, 'tenant')!;
  if (!isPlainObject(own.value) || !('users' in own.value)) return findings;
  const message = 'users do not belong in this file. Move them to users.yaml beside it.';
  return [
    ...findings,
    ...(yield* own.locating([{ severity: 'error', message, path: ['users'], onKey: true }])),
  ];
}

function isEmpty({ role, value, lockouts }: TenantFile): boolean {
  if (role === 'users') return isPlainObject(value) && keysOf(value).length === 0;
  return role === 'htpasswd' && value instanceof Map && value.size + lockouts.length === 0;
}

function emptiness(file: TenantFile): Finding {
  const message =
    'this file is empty of users, so every password is refused. Add a user, or remove the file.';
  return { ...file.error(message), severity: 'warning', harmless: true };
}

/** Like Apache, htgroup minds letter case, which is a surprise at a tenant whose names are caseless. */
function otherSpellings(files: readonly TenantFile[], users: Users): Finding[] {
  const htgroup = fileOf(files, 'htgroup');
  if (!(htgroup?.value instanceof Map)) return [];
  const stored = new Map(keysOf(users).map((name) => [foldName(name), name]));
  return [...(htgroup.value as Groups['byUser']).keys()].flatMap((member): Finding[] => {
    const name = stored.get(foldName(member));
    if (name === undefined || Object.hasOwn(users, member)) return [];
    const message = `the groups of ${quote(member)} do not count for the user ${quote(name)}. Spell the name as htpasswd does.`;
    return [{ ...htgroup.error(message), severity: 'warning' }];
  });
}

function* usersIn(files: readonly TenantFile[]): Steps<Users> {
  const listed = fileOf(files, 'users')?.value;
  if (isPlainObject(listed)) return yield* collecting(entriesOf(listed));
  const byUser = (fileOf(files, 'htgroup')?.value as Groups['byUser'] | undefined) ?? new Map();
  return yield* collecting(apacheEntries(files, { byUser, isUnclear: () => false }));
}

function* salvaging(files: readonly TenantFile[], earlier: Users): Steps<Users> {
  if (files.some((file) => file.isUnreadable || rivalOf(file, files))) return NO_RECORD;
  const listed = fileOf(files, 'users');
  if (listed) return yield* collecting(yield* soundEntries(listed));
  const htgroup = fileOf(files, 'htgroup');
  if (!htgroup?.findings.length) return yield* usersIn(files);
  const groups = yield* soundGroups(htgroup, (name, group) => {
    const roles = Object.hasOwn(earlier, name) && earlier[name]!.roles;
    return Array.isArray(roles) && roles.includes(group);
  });
  return groups ? yield* collecting(apacheEntries(files, groups)) : NO_RECORD;
}

/** A name that a mistake hides may have been disabled, or have had a role that kept it out. */
function* barring(earlier: Users, sound: Users): Generator<Entry> {
  for (const name of keysOf(earlier)) yield [name.normalize(), LOCKED_OUT];
  yield* entriesOf(sound);
}

function* entriesOf(listed: Record<string, unknown>): Generator<Entry> {
  for (const name of keysOf(listed)) yield [name, listed[name]];
}

function* withoutStandIns(users: Users): Generator<Entry> {
  for (const entry of entriesOf(users)) if (entry[1] !== LOCKED_OUT) yield entry;
}

function* apacheEntries(files: readonly TenantFile[], groups: Groups): Generator<Entry> {
  const htpasswd = fileOf(files, 'htpasswd');
  const passwords = htpasswd?.value as Map<string, string> | undefined;
  for (const name of htpasswd?.barred ?? []) yield [name, LOCKED_OUT];
  for (const [name, password] of passwords ?? []) {
    const roles = Object.freeze(groups.byUser.get(name) ?? NO_ROLES);
    yield [name, groups.isUnclear(name) ? LOCKED_OUT : Object.freeze({ password, roles })];
  }
}

function* collecting(entries: Iterable<Entry>): Steps<Users> {
  const users = new RecordBuilder<object>();
  for (const [name, record] of entries) {
    users.set(name, record ?? NO_RECORD);
    if (isDue()) yield;
  }
  return users.finish();
}
