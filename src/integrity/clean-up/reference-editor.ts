import type { Logger } from 'pino';
import { mapBounded } from '../../async/map-bounded.ts';
import type { GraphSource } from '../../groups/graph-source.ts';
import type { Entry } from '../../ldap/entry.ts';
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
}

export interface EditListener {
  /** The graph to keep up to date, if any. */
  readonly graph?: GraphSource;
  onEdited(dn: string, edits: readonly Edit[]): void;
}

/** Removes and rewrites references in entries, as the service account. */
export class ReferenceEditor {
  readonly #service: ServiceClient;
  readonly #rules: Rules;
  readonly #listener: EditListener;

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
      current = await this.#service.read(entry.dn, attributes);
    }
    return false;
  }

  async #editsFor(entry: Entry, { redirect, onlyDangling }: EditRule): Promise<Edit[]> {
    const edits = await findEdits(this.#rules, entry, redirect);
    if (!onlyDangling) return edits;
    const dangles = await mapBounded(edits, async ({ causes }) => {
      for (const name of causes) if (!(await namesNothing(this.#service, this.#rules, name))) return false;
      return true;
    });
    return edits.filter((_, index) => dangles[index]);
  }

  async #apply(entry: Entry, edits: readonly Edit[], mustHold: boolean): Promise<LdapResult | undefined> {
    for (const step of await planModifies(this.#rules, entry, edits, mustHold)) {
      const request = { type: 'modify', dn: entry.dn, modifications: step.modifications } as const;
      const result = await this.#write(request);
      if (result.code !== ResultCode.success) return result;
      this.#listener.onEdited(entry.dn, step.edits);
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
      await tracked?.finish(response);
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
