import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { mapBounded } from '../../async/map-bounded.ts';
import type { GraphSource, TrackedWrite } from '../../groups/graph-source.ts';
import { attribute, type Entry } from '../../ldap/entry.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import type { Message } from '../../ldap/wire/message.ts';
import { encodeWriteRequest, type ModifyRequest } from '../../ldap/wire/requests.ts';
import { decodeResult } from '../../ldap/wire/responses.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { namesNothing } from '../lookups.ts';
import type { Rules } from '../rules.ts';
import type { Redirect } from '../values.ts';
import { type Edit, findEdits, planModifies } from './edits.ts';

const MAX_ATTEMPTS = 8;
/** Milliseconds. It doubles with each attempt, since a consumer may need time to show its provider's latest change. */
const FIRST_PAUSE = 5;
/** The most modifies that the graph is told of at one time. */
const GRAPH_BATCH = 256;
/** What a modify gets when the entry has changed since it was read. */
const OUTDATED: readonly number[] = [
  ResultCode.noSuchAttribute,
  ResultCode.attributeOrValueExists,
  ResultCode.objectClassViolation,
];

export interface EditRule {
  readonly redirect: Redirect;
  /** Spares a value if some entry has its DN now. For changes made where the proxy could not keep order. */
  readonly onlyDangling: boolean;
  readonly spares?: ((entry: Entry, edit: Edit) => boolean) | undefined;
}

export interface EditListener {
  /** The graph to keep up to date, if any. */
  readonly graph?: GraphSource;
  onEdited(dn: string, edits: readonly Edit[]): void;
}

/** Removes and rewrites references in entries, as the service account. Its user must end with `updateGraph`. */
export class ReferenceEditor {
  readonly #service: ServiceClient;
  readonly #rules: Rules;
  readonly #listener: EditListener;
  readonly #unreported: { tracked: TrackedWrite; response: Message | undefined }[] = [];
  #graphUpdated: Promise<void> = Promise.resolve();

  constructor(service: ServiceClient, rules: Rules, listener: EditListener) {
    this.#service = service;
    this.#rules = rules;
    this.#listener = listener;
  }

  /** `entry` is as read with `attributes`, which include `objectClass`. False if it has left its DN since. */
  async edit(entry: Entry, attributes: readonly string[], rule: EditRule): Promise<boolean> {
    let current: Entry | undefined = entry;
    let violations = 0;
    for (let attempt = 1; current; attempt++) {
      // One violation may be a race for the last value. A second means that the schema hides a requirement.
      const refusal = await this.#apply(current, await this.#editsFor(current, rule), violations > 1);
      if (!refusal) return true;
      if (refusal.code === ResultCode.noSuchObject) return false;
      if (!OUTDATED.includes(refusal.code) || attempt === MAX_ATTEMPTS) throw new EditRefused(entry.dn, refusal);
      if (refusal.code === ResultCode.objectClassViolation) violations++;
      if (attempt > 1) await sleep(FIRST_PAUSE * 2 ** attempt);
      current = await this.#service.read(entry.dn, attributes);
    }
    return false;
  }

  /** Deletes one value without reading the entry. If the directory refuses, the value is left to `edit`. */
  async tryToRemove(dn: string, type: string, value: string): Promise<void> {
    const stored = attribute(type, value);
    const result = await this.#write({
      type: 'modify',
      dn,
      modifications: [{ operation: 'delete', attribute: stored }],
    });
    if (result.code !== ResultCode.success) return;
    const edit = { attribute: stored, value: Buffer.from(value), replacement: undefined, isKept: false, causes: [] };
    this.#listener.onEdited(dn, [edit]);
  }

  /** Tells the graph of the modifies so far, together, so that it reads them in one round trip. Never rejects. */
  async updateGraph(): Promise<void> {
    const updates = this.#unreported.splice(0).map(({ tracked, response }) => tracked.finish(response));
    this.#graphUpdated = Promise.all([this.#graphUpdated, ...updates]).then(() => undefined);
    await this.#graphUpdated;
  }

  async #editsFor(entry: Entry, { redirect, onlyDangling, spares }: EditRule): Promise<Edit[]> {
    const edits = (await findEdits(this.#rules, entry, redirect)).filter((edit) => !spares?.(entry, edit));
    if (!onlyDangling) return edits;
    const dangles = await mapBounded(edits, async ({ causes }) => {
      for (const name of causes) if (!(await namesNothing(this.#service, this.#rules, name))) return false;
      return true;
    });
    return edits.filter((_, index) => dangles[index]);
  }

  async #apply(entry: Entry, edits: readonly Edit[], mustHold: boolean): Promise<LdapResult | undefined> {
    for (const planned of await planModifies(this.#rules, entry, edits, mustHold)) {
      const request = { type: 'modify', dn: entry.dn, modifications: planned.modifications } as const;
      const result = await this.#write(request);
      if (result.code !== ResultCode.success) return result;
      this.#listener.onEdited(entry.dn, planned.edits);
    }
    return undefined;
  }

  async #write(request: ModifyRequest): Promise<LdapResult> {
    const controls = this.#service.searchControls;
    const tracked = this.#listener.graph?.track(request, controls);
    let response: Message | undefined;
    try {
      response = await this.#service.request(encodeWriteRequest(request), [
        ...controls,
        ...(tracked?.extraControls ?? []),
      ]);
      return decodeResult(response);
    } finally {
      if (tracked && this.#unreported.push({ tracked, response }) >= GRAPH_BATCH) await this.updateGraph();
    }
  }
}

/** Each removed value gets a line of its own, from which it could be put back. */
export function logEdits(log: Logger, dn: string, edits: readonly Edit[]): void {
  const removed = edits.filter((edit) => edit.replacement === undefined);
  for (const { attribute, value } of removed) {
    log.info({ dn, attribute: attribute.type, value: value.toString() }, 'removed a reference');
  }
  if (edits.length > removed.length) log.info({ dn, count: edits.length - removed.length }, 'rewrote references');
}

/** The directory refused to change one entry. The message names it, so it is for operators and never for clients. */
export class EditRefused extends Error {
  override readonly name: string = 'EditRefused';

  constructor(dn: string, result: LdapResult) {
    const remedy =
      result.code === ResultCode.insufficientAccessRights || result.code === ResultCode.strongerAuthRequired
        ? '; give the service account (upstream.bind-dn) write access to the maintained attributes'
        : '';
    super(`the directory refused to modify ${dn}: ${LdapError.from(result).message}${remedy}`);
  }
}
