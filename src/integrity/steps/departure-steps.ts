import type { DnKey } from '../../ldap/dn.ts';
import { busy, LdapError, messageOf, ResultCode } from '../../ldap/result.ts';
import { ControlOid, findControl } from '../../ldap/wire/controls.ts';
import { type DeleteRequest, type ModifyDnRequest, type ModifyRequest, newDnOf } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { declaredGroupsNaming, mayMeetObstacle, obstacleTo, type PlannedDeparture } from '../checks/departure-guard.ts';
import { findReferrers, type KnownReferrer } from '../clean-up/known-referrers.ts';
import { MAX_CONFIRMED, type NewIntent } from '../clean-up/pending-clean-ups.ts';
import { replicationPosition } from '../clean-up/replication.ts';
import type { Task } from '../clean-up/task.ts';
import type { Claim, DnLock } from '../dn-locks.ts';
import type { UidChange } from '../journal/journal-format.ts';
import { type FoundEntry, findAt, hasSubordinates } from '../lookups.ts';
import { uidChangeOf, uidKeysGivenBy, uidKeysOf } from '../uids.ts';
import { freeNames } from './free-names.ts';
import type { ClientWrite, Outcome, Steps } from './steps.ts';

type Request = DeleteRequest | ModifyDnRequest | ModifyRequest;

/** A longer new DN stays out of the journal, since any client can propose one. The entry's ID will find it. */
const MAX_RECORDED_DN = 4096;

/** Takes a delete, a rename, or a modify that takes away a uid, through the journal to its clean-up. */
export class DepartureSteps implements Steps {
  readonly #write: ClientWrite<Request>;
  /** Undefined if the request names nothing that this server could hold. */
  #departure: PlannedDeparture | undefined;
  #moves: DnKey[] = [];
  #referrers: readonly KnownReferrer[] | undefined;
  #intent: NewIntent | undefined;
  /** False if the directory could not be asked later what became of the entry. */
  #isTraceable = true;
  #task: Task | undefined;

  constructor(write: ClientWrite<Request>) {
    this.#write = write;
  }

  get dependsOnReferrers(): boolean {
    return this.#departure !== undefined && mayMeetObstacle(this.#write.rules, this.#departure);
  }

  async claim(): Promise<Claim> {
    const { request, rules, client, controls } = this.#write;
    const { schema } = rules;
    // Active Directory takes forms such as <GUID=...>, which only it can resolve.
    const from = schema.dnKey(request.dn) ? request.dn : (await client.require(request.dn, rules))?.dn;
    const fromKey = from === undefined ? undefined : schema.dnKey(from);
    if (from === undefined || !fromKey) return { moves: [], uses: [] };
    const to = await this.#newDnOf(from);
    const toKey = (to !== undefined && schema.dnKey(to)) || undefined;
    const isTreeDelete = request.type === 'delete' && findControl(controls, ControlOid.treeDelete) !== undefined;
    const subtree = isTreeDelete || request.type === 'modifyDn';
    this.#departure = { from, fromKey, to, toKey, subtree, uids: undefined };
    // A client that may not even read the entry must not set off a search of its subtree.
    if (isTreeDelete && rules.maintainsUids) await client.require(from, rules);
    const uids = await this.#uidChange(this.#departure);
    this.#departure = { ...this.#departure, uids };
    this.#moves = [fromKey, ...(toKey ? [toKey] : []), ...uidKeysOf(uids), ...uidKeysGivenBy(rules, request)];
    return { moves: this.#moves, uses: [] };
  }

  async check(lock: DnLock): Promise<void> {
    const { request, rules, client, pending } = this.#write;
    const departure = this.#departure;
    if (!departure) return;
    const { from, fromKey, to, toKey } = departure;
    // Asked as the client, so that no refusal can tell it of an entry that it cannot read. A modify is not refused.
    const asClient = request.type === 'modify' ? undefined : lock.waitForClient(client.require(from, rules));
    const earlier = pending.overlapping(this.#moves);
    if (earlier.length > 0 || (departure.subtree && request.type === 'delete')) await asClient;
    await pending.finishBeforeWrite(earlier, [], lock.deadline);
    const newDn = toKey === fromKey ? undefined : to;
    const taken = [...(newDn && toKey ? [toKey] : []), ...uidKeysGivenBy(rules, request)];
    if (earlier.length > 0) await freeNames(this.#write, taken, newDn, lock);

    const [seen, inspection] = await Promise.allSettled([asClient, this.#inspect(departure, asClient, lock)]);
    if (seen.status === 'rejected') throw seen.reason;
    if (asClient && !seen.value) return;
    if (inspection.status === 'rejected') throw inspection.reason;
    this.#intent = inspection.value;
  }

  async journal(): Promise<void> {
    const { pending, context } = this.#write;
    if (!this.#intent || !this.#isTraceable) return;
    if (pending.confirmedCount >= MAX_CONFIRMED) {
      throw busy(`${MAX_CONFIRMED} deletes and renames await clean-up; the proxy's log says why`);
    }
    try {
      this.#task = await pending.begin(this.#intent);
    } catch (error) {
      const fields = { file: context.options.logFile, reason: messageOf(error) };
      context.log.error(fields, 'cannot write the journal, so a write was refused');
      throw new LdapError(ResultCode.unavailable, 'the proxy cannot write its journal, so nothing was changed');
    }
  }

  async cleanUp(outcome: Outcome): Promise<boolean> {
    const { request, controls, rules, pending, context } = this.#write;
    if (this.#task && outcome === 'refused') await pending.refused(this.#task);
    if (this.#task && outcome === 'unknown') pending.answerLost(this.#task);
    if (outcome !== 'applied' || !this.#intent || !this.#departure) return true;

    const task = pending.confirmed(this.#task, this.#intent);
    for (const group of declaredGroupsNaming(rules, this.#departure)) {
      context.log.warn({ dn: request.dn, group }, 'groups.declared names an entry that has gone; update the settings');
    }
    // The graph cannot foresee the clean-up after a change of uid. And if work piles up, its writers must wait.
    const mayWait = request.type !== 'modify' && pending.confirmedCount < MAX_CONFIRMED / 2;
    const isDeferred = mayWait && context.options.updateInterval > 0;
    if (isDeferred) pending.defer(task);
    // Some servers answer a write that has the no-op control with success.
    else if (request.type === 'delete' && !findControl(controls, ControlOid.noOp)) task.removeFrom = this.#referrers;
    const isFinished = !isDeferred && (await pending.tryToFinish([task]));
    if (!isFinished) await pending.saveConfirmations();
    return isDeferred || isFinished;
  }

  /** Undefined for a delete. */
  async #newDnOf(dn: string): Promise<string | undefined> {
    const { request, rules, context } = this.#write;
    if (request.type !== 'modifyDn') return request.type === 'modify' ? dn : undefined;
    let { newSuperior } = request;
    if (newSuperior !== undefined && rules.schema.dnKey(newSuperior) === undefined) {
      const service = await context.serviceIfAdmitted();
      newSuperior = (service && (await findAt(service, newSuperior))?.dn) ?? newSuperior;
    }
    return newDnOf({ ...request, dn, newSuperior });
  }

  async #uidChange({ from, subtree }: PlannedDeparture): Promise<UidChange | undefined> {
    const { request, rules, context } = this.#write;
    const service = rules.maintainsUids ? await context.serviceIfAdmitted() : undefined;
    return service && uidChangeOf(service, rules, { ...request, dn: from }, subtree);
  }

  /** Asks what the journal must hold, and throws if something stands in the way. The questions go out together. */
  async #inspect(
    departure: PlannedDeparture,
    asClient: Promise<FoundEntry | undefined> | undefined,
    lock: DnLock,
  ): Promise<NewIntent | undefined> {
    const { request, rules, context } = this.#write;
    const { from, fromKey, toKey } = departure;
    const service = await context.serviceIfAdmitted();
    if (!service) return this.#inspectAsClient(departure, await asClient);
    // What stands in the way of such a delete depends on the other answers.
    const isKnown = request.type !== 'delete' || (!departure.subtree && !rules.maintainsUids);
    const [entry, subtree, uids, position, referrers] = await Promise.all([
      findAt(service, request.dn),
      departure.subtree && hasSubordinates(service, from),
      this.#uidChange(departure),
      context.upstream.options.url.length > 1 ? replicationPosition(service, rules, fromKey) : undefined,
      toKey === fromKey ? undefined : findReferrers(service, rules, from, departure.uids?.freed ?? []),
      isKnown && lock.waitForClient(this.#refuseIfInTheWay(service, departure)),
    ]);
    if (request.type === 'modify' && !uids) return undefined;
    const locked = new Set(this.#moves);
    if ((entry && rules.schema.dnKey(entry.dn) !== fromKey) || !uidKeysOf(uids).every((key) => locked.has(key))) {
      throw busy('the entry has just been changed; try again');
    }
    const seen = entry ?? (await asClient);
    this.#referrers = referrers;
    this.#departure = { ...departure, subtree: entry ? subtree : departure.subtree, uids };
    if (!isKnown) await lock.waitForClient(this.#refuseIfInTheWay(service, this.#departure));
    const intent = { ...this.#intentFor(this.#departure, seen), position, ...(entry ? {} : { hidden: true }) };
    // With no ID, an entry that holds the new DN already would later pass for this one.
    if (intent.id === undefined && intent.newDn !== undefined && toKey !== fromKey) {
      this.#isTraceable = (await findAt(service, intent.newDn)) === undefined;
    }
    return intent;
  }

  /** While the service account cannot sign in, a write passes if nothing but its clean-up needs that account. */
  #inspectAsClient(departure: PlannedDeparture, seen: FoundEntry | undefined): NewIntent {
    const { rules } = this.#write;
    if (rules.maintainsUids || mayMeetObstacle(rules, departure)) {
      throw new LdapError(ResultCode.unavailable, "the proxy cannot look for references now; the proxy's log says why");
    }
    return { ...this.#intentFor(departure, seen), hidden: true };
  }

  #intentFor({ from, to, toKey, subtree, uids }: PlannedDeparture, seen: FoundEntry | undefined): NewIntent {
    const { request, context } = this.#write;
    const dn = seen?.dn ?? from;
    // A rename within one parent keeps the directory's spelling of that parent.
    const staysBeneath = request.type === 'modifyDn' && request.newSuperior === undefined;
    const newDn = staysBeneath ? newDnOf({ ...request, dn }) : to;
    const isRecordable = newDn === undefined || (request.type !== 'modify' && toKey && newDn.length <= MAX_RECORDED_DN);
    return {
      dn,
      id: seen?.id,
      newDn: isRecordable ? newDn : dn,
      subtree,
      uids,
      server: context.upstream.url,
      referrers: this.#referrers?.map(({ id }) => id),
    };
  }

  async #refuseIfInTheWay(service: ServiceClient, departure: PlannedDeparture): Promise<void> {
    const { rules, context } = this.#write;
    const obstacle = await obstacleTo(service, rules, context.graph.peek(), departure);
    if (obstacle === undefined) return;
    context.observer?.referenceRefused();
    throw new LdapError(ResultCode.constraintViolation, obstacle);
  }
}
