import type { DnKey } from '../../ldap/dn.ts';
import { busy, LdapError, messageOf, ResultCode } from '../../ldap/result.ts';
import { ControlOid, findControl } from '../../ldap/wire/controls.ts';
import { type DeleteRequest, type ModifyDnRequest, type ModifyRequest, newDnOf } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { declaredGroupsNaming, type Leaving, mayMeetObstacle, obstacleTo } from '../checks/departure-guard.ts';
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
  #leaving: Leaving | undefined;
  #moves: DnKey[] = [];
  #intent: NewIntent | undefined;
  /** False if the directory could not be asked later what became of the entry. */
  #isTraceable = true;
  #task: Task | undefined;

  constructor(write: ClientWrite<Request>) {
    this.#write = write;
  }

  async claim(): Promise<Claim> {
    const { request, rules, client, controls } = this.#write;
    const { schema } = rules;
    // Active Directory takes forms such as <GUID=...>, which only it can resolve.
    const dn = schema.dnKey(request.dn) ? request.dn : (await client.require(request.dn, rules))?.dn;
    const key = dn === undefined ? undefined : schema.dnKey(dn);
    if (dn === undefined || !key) return { moves: [], uses: [] };
    const newDn = await this.#newDnOf(dn);
    const newKey = (newDn !== undefined && schema.dnKey(newDn)) || undefined;
    const isTreeDelete = request.type === 'delete' && findControl(controls, ControlOid.treeDelete) !== undefined;
    const subtree = isTreeDelete || request.type === 'modifyDn';
    this.#leaving = { dn, key, newDn, newKey, subtree, uids: undefined };
    // A client that may not even read the entry must not set off a search of its subtree.
    if (isTreeDelete && rules.maintainsUids) await client.require(dn, rules);
    const uids = await this.#uidChange(this.#leaving);
    this.#moves = [key, ...(newKey ? [newKey] : []), ...uidKeysOf(uids), ...uidKeysGivenBy(rules, request)];
    return { moves: this.#moves, uses: [] };
  }

  async check(lock: DnLock): Promise<void> {
    const { request, rules, client, pending } = this.#write;
    const leaving = this.#leaving;
    if (!leaving) return;
    // Asked as the client, so that no refusal can tell it of an entry that it cannot read. A modify is not refused.
    const asking = request.type === 'modify' ? undefined : lock.waitForClient(client.require(leaving.dn, rules));
    const earlier = pending.overlapping(this.#moves);
    if (earlier.length > 0 || (leaving.subtree && request.type === 'delete')) await asking;
    await pending.finishBeforeWrite(earlier, [], lock.deadline);
    const newDn = leaving.newKey === leaving.key ? undefined : leaving.newDn;
    const taken = [...(newDn && leaving.newKey ? [leaving.newKey] : []), ...uidKeysGivenBy(rules, request)];
    if (earlier.length > 0) await freeNames(this.#write, taken, newDn, lock);

    const [seen, inspection] = await Promise.allSettled([asking, this.#inspect(leaving, asking, lock)]);
    if (seen.status === 'rejected') throw seen.reason;
    if (asking && !seen.value) return;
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
    const { request, rules, pending, context } = this.#write;
    if (this.#task && outcome === 'refused') await pending.refused(this.#task);
    if (this.#task && outcome === 'unknown') pending.answerLost(this.#task);
    if (outcome !== 'applied' || !this.#intent || !this.#leaving) return true;

    const task = pending.confirmed(this.#task, this.#intent);
    for (const group of declaredGroupsNaming(rules, this.#leaving)) {
      context.log.warn({ dn: request.dn, group }, 'groups.declared names an entry that has gone; update the settings');
    }
    // The graph cannot foresee the clean-up after a change of uid. And if work piles up, its writers must wait.
    const mayWait = request.type !== 'modify' && pending.confirmedCount < MAX_CONFIRMED / 2;
    if (mayWait && context.options.updateInterval > 0) {
      pending.defer(task);
      return true;
    }
    return pending.tryToFinish([task]);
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

  async #uidChange({ dn, subtree }: Leaving): Promise<UidChange | undefined> {
    const { request, rules, context } = this.#write;
    const service = rules.maintainsUids ? await context.serviceIfAdmitted() : undefined;
    return service && uidChangeOf(service, rules, { ...request, dn }, subtree);
  }

  /** Asks what the journal must hold, and throws if something stands in the way. The questions go out together. */
  async #inspect(
    leaving: Leaving,
    asking: Promise<FoundEntry | undefined> | undefined,
    lock: DnLock,
  ): Promise<NewIntent | undefined> {
    const { request, rules, context } = this.#write;
    const service = await context.serviceIfAdmitted();
    if (!service) return this.#inspectAsClient(leaving, await asking);
    const isSimple = !leaving.subtree && !rules.maintainsUids;
    const [entry, subtree, uids, position] = await Promise.all([
      findAt(service, request.dn),
      leaving.subtree && hasSubordinates(service, leaving.dn),
      this.#uidChange(leaving),
      context.upstream.options.url.length > 1 ? replicationPosition(service, rules, leaving.key) : undefined,
      isSimple && lock.waitForClient(this.#refuseIfInTheWay(service, leaving)),
    ]);
    if (request.type === 'modify' && !uids) return undefined;
    const locked = new Set(this.#moves);
    if ((entry && rules.schema.dnKey(entry.dn) !== leaving.key) || !uidKeysOf(uids).every((key) => locked.has(key))) {
      throw busy('the entry has just been changed; try again');
    }
    const seen = entry ?? (await asking);
    this.#leaving = { ...leaving, subtree: entry ? subtree : leaving.subtree, uids };
    if (!isSimple) await lock.waitForClient(this.#refuseIfInTheWay(service, this.#leaving));
    const intent = { ...this.#intentFor(this.#leaving, seen), position, ...(entry ? {} : { hidden: true }) };
    // With no ID, an entry that holds the new DN already would later pass for this one.
    if (intent.id === undefined && intent.newDn !== undefined && leaving.newKey !== leaving.key) {
      this.#isTraceable = (await findAt(service, intent.newDn)) === undefined;
    }
    return intent;
  }

  /** While the service account cannot sign in, a write passes if nothing but its clean-up needs that account. */
  #inspectAsClient(leaving: Leaving, seen: FoundEntry | undefined): NewIntent {
    const { rules } = this.#write;
    if (rules.maintainsUids || mayMeetObstacle(rules, leaving)) {
      throw new LdapError(ResultCode.unavailable, "the proxy cannot look for references now; the proxy's log says why");
    }
    return { ...this.#intentFor(leaving, seen), hidden: true };
  }

  #intentFor({ dn, newDn, newKey, subtree, uids }: Leaving, seen: FoundEntry | undefined): NewIntent {
    const { request, context } = this.#write;
    const spelled = seen?.dn ?? dn;
    // A rename within one parent keeps the directory's spelling of that parent.
    const staysBeneath = request.type === 'modifyDn' && request.newSuperior === undefined;
    const to = staysBeneath ? newDnOf({ ...request, dn: spelled }) : newDn;
    const isRecordable = to === undefined || (request.type !== 'modify' && newKey && to.length <= MAX_RECORDED_DN);
    return {
      dn: spelled,
      id: seen?.id,
      newDn: isRecordable ? to : spelled,
      subtree,
      uids,
      server: context.upstream.url,
    };
  }

  async #refuseIfInTheWay(service: ServiceClient, leaving: Leaving): Promise<void> {
    const obstacle = await obstacleTo(service, this.#write.rules, leaving);
    if (obstacle === undefined) return;
    this.#write.context.observer?.referenceRefused();
    throw new LdapError(ResultCode.constraintViolation, obstacle);
  }
}
