import { type DnKey, isWithin } from '../../ldap/dn.ts';
import { busy, LdapError, messageOf, ResultCode } from '../../ldap/result.ts';
import { ControlOid, findControl } from '../../ldap/wire/controls.ts';
import { encodeMessage, Message } from '../../ldap/wire/message.ts';
import { type DeleteRequest, type ModifyDnRequest, newDnOf } from '../../ldap/wire/requests.ts';
import { encodeResult } from '../../ldap/wire/responses.ts';
import { obstacleTo } from '../checks/delete-guard.ts';
import { type ClientWrite, verdictOf } from '../client-write.ts';
import type { Context } from '../context.ts';
import type { DnLock, DnLocks } from '../dn-locks.ts';
import { hasSubordinates, sightAt } from '../lookups.ts';
import type { Rules } from '../rules.ts';
import { MAX_APPLIED, type NewIntent, type PendingCleanUps } from './pending-clean-ups.ts';
import type { Task } from './task.ts';

type Departing = ClientWrite<DeleteRequest | ModifyDnRequest>;

/** A longer new DN stays out of the journal, since any client can propose one. The entry's ID will find it. */
const MAX_RECORDED_DN = 4096;
/** The longest delay that a timer takes. */
const MAX_DELAY = 2 ** 31 - 1;

/** Where the entry is, and where a rename would put it. */
interface Route {
  readonly dn: string;
  readonly from: DnKey;
  readonly newDn: string | undefined;
  readonly to: DnKey | undefined;
}

/** Takes deletes and renames through the journal. */
export class Departures {
  readonly #context: Context;
  readonly #backlog: PendingCleanUps;
  readonly #turns: DnLocks;
  readonly #startTime = performance.now();

  constructor(context: Context, backlog: PendingCleanUps, turns: DnLocks) {
    this.#context = context;
    this.#backlog = backlog;
    this.#turns = turns;
  }

  async write(write: Departing): Promise<Message> {
    const route = await this.#routeOf(write);
    if (!route) return write.forward();
    const moves = route.to ? [route.from, route.to] : [route.from];
    const { response, task } = await this.#turns.run({ moves, uses: [] }, async (turn) => {
      await this.#backlog.clear(this.#backlog.overlapping(moves), turn.deadline);
      await this.#refuseDoubtfulDestination(write, route, turn);
      return this.#forward(write, route, turn);
    });
    if (!task) return response;
    this.#warnOfDeclared(write.rules, route);
    // A backlog that grows faster than the interval clears it makes its writers wait.
    if (this.#context.options.updateInterval > 0 && this.#backlog.appliedCount < MAX_APPLIED / 2) return response;
    return this.#backlog.finish(task).then(
      () => response,
      () => withDiagnostic(response, "done, but references are not cleaned up yet; the proxy's log says why"),
    );
  }

  /** Asked as the client, so that nothing which follows can tell it of an entry that it cannot read. */
  async #routeOf({ request, client, rules: { schema } }: Departing): Promise<Route | undefined> {
    const dn = await client.require(request.dn, schema);
    const from = dn === undefined ? undefined : schema.dnKey(dn);
    if (dn === undefined || !from) return undefined;
    if (request.type === 'delete') return { dn, from, newDn: undefined, to: undefined };
    let { newSuperior } = request;
    // Active Directory takes forms such as <GUID=...>, which only it can resolve.
    if (newSuperior !== undefined && schema.dnKey(newSuperior) === undefined) {
      newSuperior = (await sightAt(await this.#context.upstream.service(), newSuperior))?.dn ?? newSuperior;
    }
    const newDn = newDnOf({ ...request, dn, newSuperior });
    const to = schema.dnKey(newDn) || undefined;
    return { dn, from, newDn: to && newDn.length <= MAX_RECORDED_DN ? newDn : dn, to };
  }

  /** A rename onto an entry that a lost delete may yet remove could only succeed out of order. */
  async #refuseDoubtfulDestination({ client }: Departing, { from, newDn, to }: Route, turn: DnLock): Promise<void> {
    if (!to || to === from || !this.#backlog.covering([to]).some((task) => task.from === to)) return;
    if ((await turn.allow(client.resolve(newDn as string))) === undefined) return;
    throw new LdapError(ResultCode.entryAlreadyExists, 'an entry with the new DN exists');
  }

  /** Gives a task only if the directory made the change. */
  async #forward(write: Departing, route: Route, turn: DnLock): Promise<{ response: Message; task?: Task }> {
    const { fields, isTraceable } = await this.#inspect(write, route, turn);
    const task = isTraceable ? await this.#record(fields, write.rules) : undefined;
    const response = await turn.allow(write.forward()).catch((error: unknown) => {
      if (task) this.#backlog.doubt(task);
      throw error;
    });
    const verdict = verdictOf(response);
    if (verdict === 'applied') {
      if (!task || task.outcome)
        return { response, task: this.#backlog.observe(fields, write.rules.schema, this.#delay()) };
      this.#backlog.confirm(task, this.#delay());
      return { response, task };
    }
    if (task && verdict === 'refused') await this.#backlog.cancel(task);
    else if (task) this.#backlog.doubt(task);
    return { response };
  }

  /** `isTraceable` says whether the directory could later be asked what became of the entry. */
  async #inspect(
    { request, controls, rules }: Departing,
    { dn, from, newDn, to }: Route,
    turn: DnLock,
  ): Promise<{ fields: NewIntent; isTraceable: boolean }> {
    const service = await this.#context.upstream.service();
    const takesSubtree = request.type === 'modifyDn' || findControl(controls, ControlOid.treeDelete) !== undefined;
    const [entry, subtree] = await Promise.all([
      sightAt(service, request.dn),
      takesSubtree && hasSubordinates(service, dn),
    ]);
    if (entry && rules.schema.dnKey(entry.dn) !== from) throw busy('the entry has just been renamed; try again');
    // For a subtree this reads every reference, and the client has not yet shown that it may delete anything.
    const doomed = { dn, key: from, subtree };
    const obstacle = request.type === 'delete' && (await turn.allow(obstacleTo(service, rules, doomed)));
    if (obstacle) {
      this.#context.observer?.referenceRefused();
      throw new LdapError(ResultCode.constraintViolation, obstacle);
    }
    const fields = { dn: entry?.dn ?? dn, id: entry?.id, newDn, subtree: entry ? subtree : takesSubtree };
    // With no ID, an entry that holds the new DN already would later pass for this one.
    const hasDouble = entry && !entry.id && newDn && to !== from && (await sightAt(service, newDn));
    return { fields, isTraceable: entry !== undefined && !hasDouble };
  }

  async #record(fields: NewIntent, { schema }: Rules): Promise<Task> {
    if (this.#backlog.appliedCount >= MAX_APPLIED) {
      throw busy(`${MAX_APPLIED} deletes and renames await clean-up; the proxy's log says why`);
    }
    try {
      return await this.#backlog.begin(fields, schema);
    } catch (error) {
      const { log, options } = this.#context;
      log.error(
        { file: options.logFile, reason: messageOf(error) },
        'cannot write the journal, so a write was refused',
      );
      throw new LdapError(ResultCode.unavailable, 'the proxy cannot write its journal, so nothing was changed');
    }
  }

  /** Until the next tick of the update interval. */
  #delay(): number {
    const interval = this.#context.options.updateInterval;
    return interval === 0 ? 0 : Math.min(interval - ((performance.now() - this.#startTime) % interval), MAX_DELAY);
  }

  #warnOfDeclared({ groups, schema }: Rules, { dn, from }: Route): void {
    const isAffected = (name: string | undefined): boolean => {
      const key = name === undefined ? undefined : schema.dnKey(name);
      return key !== undefined && isWithin(key, from);
    };
    for (const group of groups.declared.filter((each) => isAffected(each.dn) || isAffected(each.target))) {
      this.#context.log.warn(
        { dn, group: group.dn },
        'groups.declared names an entry that has gone; update the settings',
      );
    }
  }
}

function withDiagnostic(response: Message, diagnosticMessage: string): Message {
  const operation = encodeResult(response.tag, { code: ResultCode.success, diagnosticMessage });
  return new Message(encodeMessage(response.id, operation, response.controls));
}
