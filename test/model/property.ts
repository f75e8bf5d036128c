// For every filter and its negation, an entry is returned only if it truly matches: now, or just before a write that
// is under way or bypassed the proxy. With nothing unknown, the answer is exact.
import fc from 'fast-check';
import { type Client, ResultCodeError } from 'ldapts';
import { connect, resultOf } from '../support/client.ts';
import { type Credentials, SUFFIX, type TestDirectory } from '../support/directory.ts';
import { startTestProxy } from '../support/proxy.ts';
import { eventually } from '../support/wait.ts';
import type { Test } from './filters.ts';
import { ELSEWHERE, GROUPS, isWithin, Model, PEOPLE, UNSEARCHABLE } from './model.ts';
import { type Answer, ask, expectAllowed, expectCompares, expectSearch, expectValues } from './questions.ts';
import { type Dialect, readThings, urlText, Writer } from './store.ts';
import { type Asker, View } from './view.ts';
import { anyHistory, GROUP_DNS, type History, type Round, type Step, type Variety } from './world.ts';

export interface Setup extends Variety, Omit<Asker, 'isReader'> {
  feed: 'syncrepl' | 'persistent-search' | 'poll';
  /** Who rewrites references after a delete or a rename. */
  maintainer?: 'directory' | 'proxy' | 'proxy, in the background';
  /** Asks as this account, from which secret groups are hidden. Default: the administrator. */
  reader?: Credentials;
  dialect?: Dialect;
  /** The server cannot store URLs, so the first groups get theirs from `groups.declared`. */
  declaresUrls?: boolean;
  /** A subtree rename that meets a search may leave entries at their old DNs, as on 389 DS 2.3.1. */
  renamesSubtreesUnsafely?: boolean;
}

/** A group under a base of its own. It comes and goes, by which a test learns that the feed has caught up. */
const MARKERS = `ou=markers,${ELSEWHERE}`;
const MARKER = `cn=marker,${MARKERS}`;
const PATIENCE = { timeout: 20_000 };

export async function expectProperty(directory: TestDirectory, setup: Setup, seed: number, runs: number) {
  const [firstSeed, count] = [Number(process.env.FUZZ_SEED ?? seed), Number(process.env.FUZZ_RUNS ?? runs)];
  for (let each = firstSeed; each < firstSeed + count; each++) {
    const [history] = fc.sample(fc.noBias(anyHistory(setup, 4)), { seed: each, numRuns: 1 });
    const run = new Run(directory, setup, history);
    try {
      await run.play();
    } catch (error) {
      error.message = `FUZZ_SEED=${each} FUZZ_RUNS=1: ${error.message}\n${run.describe()}`.replaceAll(`,${SUFFIX}`, '');
      throw error;
    } finally {
      await run.close();
    }
  }
}

class Run {
  readonly #directory: TestDirectory;
  readonly #setup: Setup;
  readonly #history: History;
  readonly #writer: Writer;
  readonly #closers: (() => Promise<unknown>)[] = [];
  readonly #log: string[] = [];
  #model = new Model([], {});
  #direct!: Client;
  #admin!: Client;
  #asker!: Client;
  #metricsUrl = '';

  constructor(directory: TestDirectory, setup: Setup, history: History) {
    this.#directory = directory;
    this.#setup = setup;
    this.#history = history;
    this.#writer = new Writer(setup.dialect ?? ((attributes) => attributes), setup.maintainer === 'directory');
  }

  async play() {
    this.#direct = await this.#connect(this.#directory.url);
    const left = (await readThings(this.#direct)).map(({ dn }) => dn);
    for (const dn of left.sort((a, b) => b.length - a.length)) await this.#direct.del(dn);
    await resultOf(this.#direct.add(MARKERS, { objectClass: 'organizationalUnit', ou: 'markers' }));
    for (const step of this.#history.world) {
      if (!(await this.#writer.succeeds(this.#direct, step, this.#model))) throw new Error(`cannot add ${step.dn}`);
      this.#model = await this.#read();
    }
    const proxy = await startTestProxy(this.#directory, this.#settings());
    this.#closers.push(() => proxy.close());
    this.#metricsUrl = `${proxy.adminUrl}/metrics`;
    this.#admin = await this.#connect(proxy.url);
    this.#asker = await this.#connect(proxy.url, this.#setup.reader);
    await expectValues(this.#asker, this.#view());
    for (const round of this.#history.rounds) await this.#playRound(round);
  }

  describe() {
    const things = [...this.#model.things.values()].map(({ dn, cn, description, urls, ...rest }) =>
      `${dn} ${JSON.stringify({ ...rest, urls: urls?.map(urlText) })}`.replaceAll('"', ''),
    );
    return ['Writes:', ...this.#log, 'The directory now:', ...things].join('\n');
  }

  async close() {
    for (const close of this.#closers.reverse()) await close();
  }

  async #playRound({ steps, isOutside, tests, pageSize }: Round) {
    for (const step of steps) await this.#askDuring(step, isOutside, tests);
    const view = this.#view();
    await expectValues(this.#asker, view);
    const subjects = [...this.#model.things.keys()].filter((dn) => !dn.endsWith(ELSEWHERE)).sort();
    await expectCompares(this.#asker, view, subjects[pageSize * 2]);
    for (const test of tests) await expectSearch(this.#asker, view, test, pageSize);
  }

  async #askDuring(step: Step, isOutside: boolean, tests: Test[]) {
    const before = this.#view();
    const hasChildren = [...this.#model.things.keys()].some((dn) => dn.endsWith(`,${step.dn}`));
    if (hasChildren && this.#setup.renamesSubtreesUnsafely) return;
    // Above all, the groups that the written entry is in must not let go of it.
    const held = this.#model.groups
      .filter((group) => this.#model.all(group).some((member) => isWithin(member, step.dn)))
      .map((group): Test => ({ op: 'in', attribute: 'memberOf', group }));
    const questions = [...held, ...tests.slice(0, 2)].flatMap((test): Test[] => [{ op: 'not', of: test }, test]);
    const answers: Answer[] = [];
    let isDone = false;
    const asking = async () => {
      for (let n = 0; !isDone; n++) {
        const base = step.dn.endsWith(GROUPS) && (n < held.length * 2 || n % 3 > 0) ? GROUPS : PEOPLE;
        const answer = await ask(this.#asker, questions[n % questions.length], base).catch(unlessBusy);
        if (answer) answers.push(answer);
      }
    };
    const writing = this.#write(step, isOutside).finally(() => {
      isDone = true;
    });
    await Promise.all([writing, asking()]);
    const { maintainer } = this.#setup;
    const isMaintained = maintainer === 'directory' || (maintainer !== undefined && !isOutside);
    const isWhole = step.kind === 'rename' && step.dn.endsWith(PEOPLE) && isMaintained;
    this.#log.push('  checking the answers given meanwhile');
    for (const answer of answers) expectAllowed(answer, [before, this.#view()], isWhole);
    this.#log.pop();
  }

  async #write(step: Step, isOutside: boolean) {
    const isMade = await this.#writer.succeeds(isOutside ? this.#direct : this.#admin, step, this.#model);
    const how = `${isOutside ? 'outside' : 'through the proxy'}${isMade ? '' : ', refused'}`;
    this.#log.push(`${how}: ${JSON.stringify(step).replaceAll('"', '')}`);
    if (!isMade) return;
    const hasLeft = step.kind === 'delete' || (step.kind === 'rename' && step.to !== step.dn);
    const byDirectory = hasLeft && this.#setup.maintainer === 'directory';
    this.#model = await eventually(async () => {
      if (this.#setup.maintainer === 'proxy, in the background' && (await this.#hasPendingCleanUp())) return false;
      const model = await this.#read();
      const things = [...model.things.values()];
      const lists = things.flatMap((thing) => [thing.member, thing.uniqueMember, thing.roleOccupant]);
      return !(byDirectory && lists.some((list) => list?.some((dn) => isWithin(dn, step.dn)))) && model;
    }, PATIENCE);
    if (isOutside || byDirectory) await this.#catchUp();
  }

  async #hasPendingCleanUp() {
    return !/^ldap_proxy_journal_backlog 0$/m.test(await (await fetch(this.#metricsUrl)).text());
  }

  /** Polling finds adds and deletes in different ways, so the marker is both added and deleted. */
  async #catchUp() {
    const isMarked = () => this.#admin.compare(PEOPLE, 'isMemberOf', MARKER);
    await this.#direct.add(MARKER, this.#writer.fit({ objectClass: ['groupOfNames'], member: [PEOPLE] }));
    await eventually(isMarked, PATIENCE);
    await this.#direct.del(MARKER);
    await eventually(async () => !(await isMarked()), PATIENCE);
    await eventually(() => expectValues(this.#asker, this.#view()), PATIENCE);
  }

  async #read() {
    const things = await readThings(this.#direct);
    for (const thing of things) thing.urls ??= this.#declared().find(({ dn }) => dn === thing.dn)?.urls;
    return new Model(things, this.#setup);
  }

  #declared() {
    if (!this.#setup.declaresUrls) return [];
    // A malformed URL in the settings stops the start.
    const declared = this.#history.declared.map((urls, n) => ({
      dn: GROUP_DNS[n],
      urls: urls.filter((url) => url.test),
    }));
    return declared.filter(({ urls }) => urls.length > 0);
  }

  #view() {
    return new View(this.#model, { ...this.#setup, isReader: this.#setup.reader !== undefined });
  }

  #settings() {
    const { feed, maintainer, reader, nestedMemberFilter, nestSelectedGroups, primaryGroups } = this.#setup;
    const memberOf = ['isMemberOf', 'memberOf', 'isDirectMemberOf'];
    return {
      upstream: { changeFeed: feed, pollInterval: feed === 'poll' ? '50ms' : undefined },
      groups: {
        ...{ nestedMemberFilter, nestSelectedGroups, primaryGroups },
        baseDn: [GROUPS, MARKERS],
        memberBaseDn: [PEOPLE, GROUPS],
        urlAttributes: ['title', 'l', 'objectClass', 'cn', UNSEARCHABLE, ...memberOf],
        kinds: [{ objectClass: 'organizationalRole', memberAttribute: 'roleOccupant' }],
        memberOfSubstrings: false,
        // A secret group and an open one may follow each other at one DN.
        visibilityCacheTime: reader && '0s',
        declared: this.#declared().map(({ dn, urls }) => ({ dn, memberUrl: urls.map(urlText) })),
      },
      referentialIntegrity: {
        enabled: maintainer?.startsWith('proxy'),
        attributeType: ['member', 'uniqueMember', 'roleOccupant'],
        updateInterval: maintainer === 'proxy, in the background' ? '100ms' : '0s',
      },
    };
  }

  async #connect(url: string, as = this.#directory.admin) {
    const client = await connect(url, as);
    this.#closers.push(() => client.unbind());
    return client;
  }
}

/** While a write is under way, an error is allowed in place of an answer. */
function unlessBusy(error: unknown) {
  if (!(error instanceof ResultCodeError) || ![51, 52].includes(error.code)) throw error;
}
