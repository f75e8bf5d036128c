import { mapBounded } from '../../async/map-bounded.ts';
import { covers } from '../../groups/bases.ts';
import { type DnKey, isWithin } from '../../ldap/dn.ts';
import { ResultCode } from '../../ldap/result.ts';
import { findControl } from '../../ldap/wire/controls.ts';
import type { AddRequest, ModifyRequest } from '../../ldap/wire/requests.ts';
import type { Recheck } from '../checks/rechecks.ts';
import { BadReference, checkReferences, keptAmong } from '../checks/reference-check.ts';
import {
  keysOf,
  type NamesInWrite,
  type Reference,
  referencesIn,
  withDeletesRedirected,
} from '../checks/references.ts';
import { redirectForAll } from '../clean-up/redirects.ts';
import type { Task } from '../clean-up/task.ts';
import type { Claim, DnLock } from '../dn-locks.ts';
import { type FoundEntry, findAt } from '../lookups.ts';
import { TARGET_GROUP } from '../rules.ts';
import { isUidKey, uidKeysGivenBy } from '../uids.ts';
import { freeNames } from './free-names.ts';
import type { ClientWrite, Outcome, Steps } from './steps.ts';

/** With this control, deleting a value that is not there succeeds. */
const PERMISSIVE_MODIFY = '1.2.840.113556.1.4.1413';

/** Checks the references that an add or modify stores, and keeps it in order with deletes and renames. */
export class ReferenceSteps implements Steps {
  readonly #write: ClientWrite<AddRequest | ModifyRequest>;
  #references: NamesInWrite = { written: [], deleted: [] };
  #key: DnKey | undefined;
  /** The DN and uids that the write gives to the entry. */
  #taken: DnKey[] = [];
  /** Open tasks that may rewrite a value before this write can delete it. */
  #racing: Task[] = [];
  #storesRacingName = false;
  #recheck: Recheck | undefined;

  constructor(write: ClientWrite<AddRequest | ModifyRequest>) {
    this.#write = write;
  }

  async claim(): Promise<Claim> {
    const { request, rules, client } = this.#write;
    this.#references = await referencesIn(rules, request);
    this.#taken = uidKeysGivenBy(rules, request);
    const { written, deleted } = this.#references;
    const named = [...keysOf(written), ...deleted, ...this.#taken];
    if (request.type === 'modify' && named.length + written.length === 0) return { moves: [], uses: [] };
    // Active Directory takes forms such as <GUID=...>, which only it can resolve.
    const key = rules.schema.dnKey(request.dn) ?? rules.schema.dnKey((await client.resolve(request.dn)) ?? request.dn);
    this.#key = key;
    if (key && request.type === 'add') this.#taken.push(key);
    return { moves: [], uses: key ? [key, ...named] : named };
  }

  async check(lock: DnLock): Promise<void> {
    const { request, rules, client, pending } = this.#write;
    const { written, deleted } = this.#references;
    const key = this.#key;
    await freeNames(this.#write, this.#taken, request.type === 'add' ? request.dn : undefined, lock);
    if (written.length + deleted.length === 0 || (key !== undefined && !covers(rules.bases, key))) return;

    const isChecking = rules.options.checkReferences && rules.runs(`preoperation${request.type}`);
    const others = written.filter((each) => each.key === undefined || each.key !== key);
    const tasks = pending.covering(keysOf(written));
    const needsKept = isChecking || tasks.length > 0 || others.some(({ type }) => type === TARGET_GROUP);
    const kept = needsKept ? await lock.waitForClient(keptAmong(client, rules, request.dn, others)) : new Set();
    const fresh = others.filter((each) => !kept.has(each));

    // A value that is deleted under its old name is still stored under it. Under its new name it must be rewritten first.
    const isOldName = (task: Task, name: DnKey): boolean => task.oldNames.some((old) => isWithin(name, old));
    const rewritten = deleted.flatMap((name) => pending.covering([name]).filter((task) => !isOldName(task, name)));
    this.#racing = pending.covering(deleted);
    this.#storesRacingName = tasks.some((task) => this.#racing.includes(task));
    // A client that makes the rewrite itself must find the list as it read it.
    const mustGoFirst = (task: Task): boolean =>
      !task.isConfirmed || !this.#racing.includes(task) || keysOf(fresh).some((name) => isOldName(task, name));
    // Clean-up that is stuck does these values no harm, since nobody can take the DNs that it concerns.
    await pending.tryToFinish([...new Set([...pending.covering(keysOf(fresh)).filter(mustGoFirst), ...rewritten])]);

    const isChecked = (each: Reference): boolean => isChecking && rules.maintained.has(each.type);
    const isTarget = (each: Reference): boolean => each.type === TARGET_GROUP && !!key && covers(rules.groupBases, key);
    const check = (references: readonly Reference[]): Promise<void> => lock.waitForClient(this.#refuseBad(references));
    const [targets] = await Promise.all([
      this.#findTargets(others.filter(isChecked)),
      check(fresh.filter((each) => isChecked(each) || isTarget(each))),
    ]);
    // The service account did not find these: they have just gone, or it may not read them.
    await check(fresh.filter((each) => isChecked(each) && each.key && !isUidKey(each.key) && !targets.has(each.key)));

    const open = tasks.filter((task) => kept.size > 0 || !task.isFinished);
    if (targets.size === 0 && open.length === 0) return;
    this.#recheck = { dn: request.dn, types: [...new Set(written.map(({ type }) => type))], targets, tasks: open };
  }

  /** The client deletes a value as it read it, and clean-up has rewritten that value meanwhile. */
  async fallbackFor(code: number): Promise<ModifyRequest | undefined> {
    const { request, controls, rules, pending } = this.#write;
    if (request.type !== 'modify' || this.#racing.length === 0) return undefined;
    const mayHaveMissed = code === ResultCode.success && findControl(controls, PERMISSIVE_MODIFY) !== undefined;
    // A client that stores the new DN itself means to keep the member.
    if (code !== ResultCode.noSuchAttribute && !(mayHaveMissed && !this.#storesRacingName)) return undefined;
    await pending.tryToFinish(this.#racing);
    const cleanUps = this.#racing.flatMap((task) => task.cleanUps);
    return withDeletesRedirected(rules, request, redirectForAll(rules, cleanUps));
  }

  async cleanUp(outcome: Outcome): Promise<boolean> {
    const { rechecks } = this.#write;
    if (this.#recheck && outcome === 'applied') await rechecks.now(this.#recheck);
    if (this.#recheck && outcome === 'unknown') rechecks.later(this.#recheck);
    return true;
  }

  async #refuseBad(references: readonly Reference[]): Promise<void> {
    const { request, rules, client, context } = this.#write;
    try {
      await checkReferences(client, rules, this.#key, references);
    } catch (error) {
      if (!(error instanceof BadReference)) throw error;
      if (request.type === 'modify') await client.require(request.dn, rules);
      context.observer?.referenceRefused();
      throw error;
    }
  }

  /** What to look at again after the write. That look is given up where the service account cannot sign in. */
  async #findTargets(references: readonly Reference[]): Promise<Map<DnKey, FoundEntry>> {
    const targets = new Map<DnKey, FoundEntry>();
    const service = references.length > 0 ? await this.#write.context.serviceIfAdmitted() : undefined;
    if (!service) return targets;
    await mapBounded(references, async ({ dn, key }) => {
      const seen = key && !isUidKey(key) && (await findAt(service, dn));
      if (key && seen) targets.set(key, seen);
    });
    return targets;
  }
}
