import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { mapBounded } from '../async/map-bounded.ts';
import { covers } from '../groups/bases.ts';
import { type DnKey, isWithin, ROOT_KEY } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { formatModify } from '../ldap/ldif-format.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import { type Edit, findEdits, planModifies } from './clean-up/edits.ts';
import { EditRefused, logEdits, ReferenceEditor } from './clean-up/reference-editor.ts';
import { allReferrers, dynamicGroups } from './clean-up/referrers.ts';
import { peekJournal } from './journal/journal.ts';
import type { FoundJournal } from './journal/journal-finder.ts';
import { namesNothing } from './lookups.ts';
import type { Rules } from './rules.ts';
import { uidKeysOf } from './uids.ts';
import { GONE, type Redirect, type ReferencedName } from './values.ts';

const MAX_CACHED_NAMES = 100_000;

export interface AuditFinding {
  readonly kind: string;
  readonly dn: string;
  readonly attribute?: string | undefined;
  readonly value?: string | undefined;
  readonly message: string;
  /** What an operator can do about it. */
  readonly fix?: string | undefined;
  readonly fixed?: boolean | undefined;
}

export interface AuditOptions {
  readonly fix: boolean;
  readonly log: Logger;
  /** The journals that may hold pending clean-up. It is asked each time, since a proxy may start meanwhile. */
  journals(): Promise<readonly FoundJournal[]>;
  /** Saves asking the directory about entries that are known to exist. */
  isKnown(key: DnKey): boolean;
}

/** Finds, and if asked removes, the values of maintained attributes that name no entry. */
export class ReferenceAudit {
  entries = 0;
  references = 0;
  readonly findings: AuditFinding[] = [];
  /** LDIF records that would repair what has not been fixed. */
  readonly repairs: string[] = [];
  readonly #service: ServiceClient;
  readonly #rules: Rules;
  readonly #options: AuditOptions;
  readonly #missing = new LRUCache<string, boolean>({ max: MAX_CACHED_NAMES });

  constructor(service: ServiceClient, rules: Rules, options: AuditOptions) {
    this.#service = service;
    this.#rules = rules;
    this.#options = options;
  }

  async run(): Promise<void> {
    const rules = this.#rules;
    for (const search of allReferrers(rules)) {
      await this.#service.search(search, async (entry) => {
        await this.#examine(entry, search.attributes);
        this.entries++;
      });
    }
    for (const search of dynamicGroups(rules, rules.definitionBases)) {
      await this.#service.search(search, async (entry) => {
        // Of URLs, only one that selects a single entry by its DN can dangle.
        if ((await findEdits(rules, entry, () => GONE)).length === 0) return;
        await this.#examine(entry, search.attributes);
        this.entries++;
      });
    }
  }

  checksUidsOf(dn: string): boolean {
    const { maintainsUids, schema, bases } = this.#rules;
    const key = schema.dnKey(dn);
    return maintainsUids && key !== undefined && covers(bases, key);
  }

  async #examine(entry: Entry, attributes: readonly string[]): Promise<void> {
    const missing = await this.#missingNamesIn(entry);
    if (missing.size === 0) return;
    // Read last: a rename is in the journal before it frees a DN, and stays there until its references are rewritten.
    const pending = await this.#pendingNames();
    const isPending = (key: DnKey | undefined): boolean => !!key && pending.some((base) => isWithin(key, base));
    const awaited: Redirect = ({ dn, key }) => (missing.has(dn) && isPending(key) ? GONE : undefined);
    const dangling: Redirect = ({ dn, key }) => (missing.has(dn) && !isPending(key) ? GONE : undefined);
    for (const edit of await findEdits(this.#rules, entry, awaited)) {
      this.findings.push(findingOf('pending', entry, edit, 'awaits clean-up from the journal, by a running proxy'));
    }

    const edits = await findEdits(this.#rules, entry, dangling);
    const { removed, problem } = this.#options.fix ? await this.#fix(entry, attributes, dangling) : NOT_FIXED;
    for (const edit of edits) {
      const fixed = removed.has(identityOf(edit));
      const message = fixed || !problem ? 'names no entry' : `names no entry, and ${problem}`;
      this.findings.push({ ...findingOf('dangling', entry, edit, message), fixed });
    }
    const left = edits.filter((edit) => !removed.has(identityOf(edit)));
    for (const step of await planModifies(this.#rules, entry, left)) {
      this.repairs.push(formatModify(entry.dn, step.modifications));
    }
  }

  /** The old and the new name both count: a lagging server may have the rewritten value before the renamed entry. */
  async #pendingNames(): Promise<DnKey[]> {
    const { schema } = this.#rules;
    const journals = await this.#options.journals();
    const intents = await Promise.all(journals.map(({ path, isInUse }) => peekJournal(path, isInUse)));
    return intents
      .flat()
      .flatMap(({ dn, newDn = dn, uids }) =>
        [schema.dnKey(dn) ?? [], schema.dnKey(newDn) ?? [], uidKeysOf(uids)].flat(),
      );
  }

  async #missingNamesIn(entry: Entry): Promise<Set<string>> {
    const unknown = new Map<string, ReferencedName>();
    await findEdits(this.#rules, entry, ({ dn, key }) => {
      if (key === ROOT_KEY || key === this.#rules.placeholder) return;
      this.references++;
      if (key === undefined || !this.#options.isKnown(key)) unknown.set(dn, { dn, key });
    });
    const missing = new Set<string>();
    await mapBounded([...unknown], async ([dn, name]) => {
      const verdict = this.#missing.get(dn) ?? (await namesNothing(this.#service, this.#rules, name));
      this.#missing.set(dn, verdict);
      if (verdict) missing.add(dn);
    });
    return missing;
  }

  async #fix(entry: Entry, attributes: readonly string[], redirect: Redirect): Promise<Fix> {
    const removed = new Set<string>();
    const editor = new ReferenceEditor(this.#service, this.#rules, {
      onEdited: (dn, edits) => {
        logEdits(this.#options.log, dn, edits);
        for (const edit of edits) removed.add(identityOf(edit));
      },
    });
    try {
      await editor.edit(entry, attributes, { redirect, onlyDangling: true });
      return { removed, problem: 'changed during the audit; run it again' };
    } catch (error) {
      if (!(error instanceof EditRefused)) throw error;
      return { removed, problem: error.message };
    }
  }
}

interface Fix {
  readonly removed: ReadonlySet<string>;
  /** Why any other value is still there. */
  readonly problem?: string;
}

const NOT_FIXED: Fix = { removed: new Set() };

function identityOf({ attribute, value }: Edit): string {
  return `${attribute.type}:${value.toString()}`;
}

function findingOf(kind: string, { dn }: Entry, { attribute, value }: Edit, message: string): AuditFinding {
  return { kind, dn, attribute: attribute.type, value: value.toString(), message };
}
