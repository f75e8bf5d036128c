import type { Client, Entry } from 'ldapts';
import type { Message } from '../../src/ldap/wire/message.ts';
import { connect, resultOf, withClient } from '../support/client.ts';
import { type Credentials, SUFFIX } from '../support/directory.ts';
import { Random } from '../support/random.ts';
import { eventually } from '../support/wait.ts';
import { FAULTS, FAULTS_OF, type Fault } from './faults.ts';
import { Model, REFERENCE_ATTRIBUTES, type Write } from './model.ts';
import { Recorder } from './recorder.ts';
import { type Layout, Site, WRITERS } from './site.ts';
import { dnIn, PLACEHOLDER, send, Writes } from './writes.ts';

/** The seed fixes the choices, but not how the clients' writes interleave, so a failure prints its history. */
export interface Plan {
  seed: number;
  layout: Layout;
  updateInterval: string;
  faults: number;
}

export interface Outcome {
  faults: Fault[];
  /** Clients' writes that the directory made. */
  writes: number;
  /** Those of them whose answer never reached the client. */
  lostAnswers: number;
}

/** A later delete could hide a wrong reference, so the directory is compared now and then, not only at the end. */
const FAULTS_BETWEEN_COMPARISONS = 4;
/** Rounds of undisturbed writes, which leave background clean-up pending for the next fault to meet. */
const ROUNDS_BETWEEN_FAULTS = 2;
const PATIENCE = { timeout: 45_000, interval: 50 };

const valuesIn = (entry, name) => [entry[name] ?? []].flat().map((value) => String(value).toLowerCase());

function mustEqual(what: string, actual: string[], expected: string[]) {
  const surplus = actual.filter((line) => !expected.includes(line)).map((line) => `  wrongly: ${line}`);
  const missing = expected.filter((line) => !actual.includes(line)).map((line) => `  missing: ${line}`);
  if (surplus.length + missing.length > 0) throw new Error([`${what} the model:`, ...surplus, ...missing].join('\n'));
}

/** Random writes from several clients, with faults among them. Throws unless the directory ends as the model does. */
export async function simulate(plan: Plan): Promise<Outcome> {
  const simulation = new Simulation(plan);
  try {
    return await simulation.run();
  } catch (cause) {
    const history = simulation.history.join('\n').replaceAll(`,${SUFFIX}`, '');
    const log = simulation.site.proxy?.output().slice(-4000);
    throw new Error(`${JSON.stringify(plan)}: ${cause.message}\n\nHistory:\n${history}\n\nLog:\n${log}`, { cause });
  } finally {
    await simulation.close();
  }
}

class Simulation {
  readonly site = new Site();
  readonly random: Random;
  readonly recorder = new Recorder((bindDn, request) => this.#onWrite(bindDn, request));
  /** Since the last comparison but one. */
  history: string[] = [];
  #comparedAt = 0;
  readonly #plan: Plan;
  readonly #model = new Model();
  readonly #writes: Writes;
  readonly #outcome: Outcome = { faults: [], writes: 0, lostAnswers: 0 };
  /** By bind DN. Each client has one write under way at a time. */
  readonly #underWay = new Map<string, { write: Write; isMade: boolean }>();

  constructor(plan: Plan) {
    this.#plan = plan;
    this.random = new Random(plan.seed);
    this.#writes = new Writes(this.#model, new Random(`writes ${plan.seed}`));
  }

  async run() {
    const { layout, updateInterval, faults } = this.#plan;
    await this.site.start(layout, updateInterval, this.recorder);
    await this.site.proxy.ready();
    while (this.#model.entries.size < 12) await this.#writeAs(WRITERS[0], 1, () => this.#writes.add());
    const kinds = FAULTS_OF[layout];
    for (let count = 0; count < faults; count++) {
      // Even the shortest run has each kind.
      const fault = kinds[count] ?? this.random.pick(kinds);
      this.#note(`FAULT: ${fault}`);
      await FAULTS[fault](this);
      this.#outcome.faults.push(fault);
      for (const link of this.site.links) link.clear();
      await this.#recoverFrom(fault);
      if ((count + 1) % FAULTS_BETWEEN_COMPARISONS === 0) await this.settle();
    }
    await this.settle();
    return this.#outcome;
  }

  async writeTogether() {
    await Promise.all(WRITERS.map((as) => this.#writeAs(as, 3, (client) => this.#writes.next(client))));
  }

  deleteOrRename() {
    return this.#writeAs(WRITERS[0], 1, () => this.#writes.deleteOrRename());
  }

  async settle() {
    await eventually(async () => {
      await this.#compareDirectory();
      await this.#compareMemberships();
      const pending = await this.site.pendingCleanUps();
      if (pending > 0) throw new Error(`${pending} clean-ups stay pending`);
    }, PATIENCE);
    await this.#compareDirectory();
    this.history = this.history.slice(this.#comparedAt);
    this.#comparedAt = this.history.length;
    this.#note(`The directory equals the model:\n  ${this.#model.contents().join('\n  ')}`);
  }

  async close() {
    await this.site.close();
    this.recorder.close();
  }

  async #recoverFrom(fault: Fault) {
    if (this.random.chance(35)) {
      // The next fault's writes meet a proxy that is still recovering.
      return eventually(() => withClient(this.site.proxy.url, WRITERS[0], async () => {}), PATIENCE);
    }
    // A proxy that has just started has no feed to wait for. One that has lost an answer has.
    if (fault !== 'kill the proxy') await eventually(() => this.#compareMemberships(), PATIENCE);
    for (let round = 0; round < ROUNDS_BETWEEN_FAULTS; round++) {
      await this.#compareMembershipsAtOnce();
      await this.writeTogether();
    }
    await this.#compareMembershipsAtOnce();
  }

  /** Stops at the first write that breaks the connection. */
  async #writeAs(as: Credentials, count: number, next: (client: Client) => Write | Promise<Write>) {
    const client = await connect(this.site.proxy.url, as).catch(() => undefined);
    for (let left = count; client?.isConnected && left > 0; left--) {
      const attempt = { write: await next(client), isMade: false };
      if (!client.isConnected) break;
      this.#underWay.set(as.dn, attempt);
      const code = await resultOf(send(client, attempt.write)).catch(() => 'no answer');
      await this.recorder.betweenWrites(() => {});
      if (code !== 0) this.#note(`  client got ${code} for ${JSON.stringify(attempt.write)}`);
      if (code === 0 && !attempt.isMade) throw new Error(`success, but not made: ${JSON.stringify(attempt.write)}`);
      if (code !== 0 && attempt.isMade) this.#outcome.lostAnswers++;
    }
    await client?.unbind().catch(() => {});
  }

  #onWrite(bindDn: string, request: Message) {
    const attempt = this.#underWay.get(bindDn);
    return (code: number) => {
      if (!attempt)
        return this.#note(
          `  clean-up, ${code}: ${request.bytes
            .toString()
            .match(/[\w=,-]{6,}/g)
            ?.join(' ')}`,
        );
      if (code !== 0) return;
      this.#note(`made: ${JSON.stringify(attempt.write)}`);
      this.#model.apply(attempt.write);
      attempt.isMade = true;
      this.#outcome.writes++;
    };
  }

  #read(url: string, attributes: readonly string[]) {
    const options = { filter: '(description=e*)', attributes: [...attributes] };
    return withClient(url, WRITERS[0], async (client) => (await client.search(SUFFIX, options)).searchEntries);
  }

  async #compareDirectory() {
    const entries = await this.#read(this.site.directory.url, ['description', ...REFERENCE_ATTRIBUTES]);
    const lines = entries.flatMap((entry) => [
      `${entry.dn} is ${entry.description}`,
      ...REFERENCE_ATTRIBUTES.flatMap((name) =>
        valuesIn(entry, name).flatMap((value) =>
          value === PLACEHOLDER ? [] : `${entry.dn} has ${name} ${dnIn(name, value)}`,
        ),
      ),
    ]);
    mustEqual('The directory differs from', lines, this.#model.contents());
  }

  /** The first answer that is no error must be right, with clean-up pending too, unless the server itself lags. */
  async #compareMembershipsAtOnce() {
    if (this.#plan.layout === 'chaining-consumer') return eventually(() => this.#compareMemberships(), PATIENCE);
    await this.#compareMemberships(await eventually(() => this.#read(this.site.proxy.url, ['isMemberOf']), PATIENCE));
  }

  async #compareMemberships(answer?: Entry[]) {
    const entries = answer ?? (await this.#read(this.site.proxy.url, ['isMemberOf']));
    const lines = entries.flatMap((entry) =>
      valuesIn(entry, 'isMemberOf').map((group) => `${entry.dn} is in ${group}`),
    );
    mustEqual("The proxy's isMemberOf differs from", lines, this.#model.memberships());
  }

  #note(line: string) {
    this.history.push(`${new Date().toISOString().slice(14, 23)} ${line}`);
  }
}
