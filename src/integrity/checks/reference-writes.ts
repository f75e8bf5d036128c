import { mapBounded } from '../../async/map-bounded.ts';
import { covers } from '../../groups/bases.ts';
import { type DnKey, isWithin } from '../../ldap/dn.ts';
import type { Message } from '../../ldap/wire/message.ts';
import type { AddRequest, ModifyRequest } from '../../ldap/wire/requests.ts';
import type { PendingCleanUps } from '../clean-up/pending-clean-ups.ts';
import { type ClientWrite, verdictOf } from '../client-write.ts';
import type { Context } from '../context.ts';
import type { DnLock, DnLocks } from '../dn-locks.ts';
import { type Sighting, sightAt } from '../lookups.ts';
import { TARGET_GROUP } from '../rules.ts';
import type { Recheck, Rechecks } from './rechecks.ts';
import { BadReference, checkReferences, keptAmong } from './reference-check.ts';
import { keysOf, type Reference, type References, referencesIn } from './references.ts';

type Writing = ClientWrite<AddRequest | ModifyRequest>;

/** Checks adds and modifies, and keeps them in order with deletes, renames and their clean-up. */
export class ReferenceWrites {
  readonly #context: Context;
  readonly #backlog: PendingCleanUps;
  readonly #turns: DnLocks;
  readonly #rechecks: Rechecks;

  constructor(context: Context, backlog: PendingCleanUps, turns: DnLocks, rechecks: Rechecks) {
    this.#context = context;
    this.#backlog = backlog;
    this.#turns = turns;
    this.#rechecks = rechecks;
  }

  async write(write: Writing): Promise<Message> {
    const { request, rules, client } = write;
    const references = await referencesIn(rules, request);
    const named = [...keysOf(references.written), ...references.deleted];
    if (request.type === 'modify' && references.deleted.length === 0 && references.written.length === 0)
      return write.forward();
    // Active Directory takes forms such as <GUID=...>, which only it can resolve.
    const key = rules.schema.dnKey(request.dn) ?? rules.schema.dnKey((await client.resolve(request.dn)) ?? request.dn);
    return this.#turns.run({ moves: [], uses: key ? [key, ...named] : named }, async (turn) => {
      if (request.type === 'add' && key) await this.#clearPlace(key, turn);
      const isMaintained = key === undefined || covers(rules.bases, key);
      const recheck = isMaintained ? await this.#admit(write, key, references, turn) : undefined;
      const response = await turn.allow(write.forward()).catch((error: unknown) => {
        if (recheck) this.#rechecks.later(recheck);
        throw error;
      });
      const verdict = verdictOf(response);
      if (recheck && verdict === 'applied') await this.#rechecks.now(recheck);
      else if (recheck && verdict === 'unknown') this.#rechecks.later(recheck);
      return response;
    });
  }

  /** References to whatever last had the DN must be gone before a new entry takes it. */
  #clearPlace(key: DnKey, turn: DnLock): Promise<void> {
    const vacating = this.#backlog.covering([key]).filter((task) => isWithin(key, task.from));
    return this.#backlog.clear(vacating, turn.deadline);
  }

  /** Throws if the write must be refused. Otherwise tells what to look at after it, if anything. */
  async #admit(
    write: Writing,
    key: DnKey | undefined,
    { written, deleted }: References,
    turn: DnLock,
  ): Promise<Recheck | undefined> {
    const { request, rules, client } = write;
    const isChecking = rules.options.checkReferences && rules.runs(`preoperation${request.type}`);
    const others = written.filter((each) => each.key === undefined || each.key !== key);
    const tasks = this.#backlog.covering(keysOf(written));
    const needsKept = isChecking || tasks.length > 0 || others.some(({ type }) => type === TARGET_GROUP);
    const kept = needsKept ? await turn.allow(keptAmong(client, rules, request.dn, others)) : new Set<Reference>();
    const fresh = others.filter((each) => !kept.has(each));

    // Clean-up that is stuck does these values no harm: the DNs it concerns cannot be taken until it is done.
    const earlier = this.#backlog.covering([...keysOf(fresh), ...deleted]);
    await this.#backlog.clear(earlier, turn.deadline).catch(() => undefined);

    const isMaintained = (each: Reference): boolean => isChecking && rules.maintained.has(each.type);
    const isTarget = (each: Reference): boolean => each.type === TARGET_GROUP && !!key && covers(rules.groupBases, key);
    const check = (references: readonly Reference[]): Promise<void> => turn.allow(this.#check(write, key, references));
    await check(fresh.filter((each) => isMaintained(each) || isTarget(each)));
    const targets = await this.#sight(others.filter(isMaintained));
    // These have just gone, or else the service account may not read them.
    await check(fresh.filter((each) => isMaintained(each) && each.key && !targets.has(each.key)));

    const open = tasks.filter((task) => kept.size > 0 || !task.outcome);
    if (targets.size === 0 && open.length === 0) return undefined;
    return { dn: request.dn, types: [...new Set(written.map(({ type }) => type))], targets, tasks: open };
  }

  async #check(write: Writing, key: DnKey | undefined, references: readonly Reference[]): Promise<void> {
    const { request, rules, client } = write;
    try {
      await checkReferences(client, rules, key, references);
    } catch (error) {
      if (!(error instanceof BadReference)) throw error;
      if (request.type === 'modify') await client.require(request.dn, rules.schema);
      this.#context.observer?.referenceRefused();
      throw error;
    }
  }

  async #sight(references: readonly Reference[]): Promise<Map<DnKey, Sighting>> {
    const targets = new Map<DnKey, Sighting>();
    if (references.length === 0) return targets;
    const service = await this.#context.upstream.service();
    await mapBounded(references, async ({ dn, key }) => {
      const seen = key && (await sightAt(service, dn));
      if (key && seen) targets.set(key, seen);
    });
    return targets;
  }
}
