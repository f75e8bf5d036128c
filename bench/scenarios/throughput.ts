import { checkWorkload } from '../answers.ts';
import type { Context, Scenario } from '../context.ts';
import { runLoad, type Workload } from '../load.ts';
import { format, interleave, median, medianRatio } from '../numbers.ts';
import type { Peer } from '../peers.ts';
import type { MeasuredProxy } from '../proxy.ts';
import { OTHER_BUILD, type Row } from '../report/row.ts';

type Counted = 'searches' | 'entries';

/** Rounds' worth of load that a proxy gets first, for the compiler and its caches to settle. */
const WARM_UP = 4;

interface Contender {
  name: string;
  url: string;
  load: Workload;
  proxy?: MeasuredProxy;
}

interface Race {
  workload: Workload;
  /** What the share is a share of. Default: the same workload, asked of the directory. */
  yardstick?: { name: string; load: Workload; isRelayed?: boolean };
  counted?: Counted;
  /** Further figures to take in the same rounds. */
  others?: Contender[];
  /** These get a single round: one search can take them minutes, and they trail by far more than the noise. */
  slowPeers?: Peer[];
}

async function measure({ url, load, proxy }: Contender, seconds: number, counted: Counted) {
  const cpuBefore = proxy?.cpuSeconds() ?? 0;
  const counts = await runLoad(url, load, seconds);
  if (counts.failed + counts.wrong > 0) {
    throw new Error(`${load.filter} at ${url}: ${counts.wrong} wrong, ${counts.failed} failed (${counts.lastError})`);
  }
  const cpu = (1e6 * ((proxy?.cpuSeconds() ?? 0) - cpuBefore)) / counts.searches;
  return { rate: counts[counted] / counts.seconds, cpu };
}

/** The proxy's throughput, and its peers', as shares of a yardstick's. */
export async function share(context: Context, race: Race): Promise<Omit<Row, 'label'>> {
  const { directory, seconds, rounds } = context;
  const { workload, counted = 'searches', others = [], slowPeers = [] } = race;
  const { yardstick = { name: 'The same, direct', load: workload } } = race;
  const [proxy, other] = [await context.proxy(), await context.otherProxy()];
  const through = (name: string, via: MeasuredProxy, load: Workload) => ({ name, url: via.url, load, proxy: via });
  const contenders: Contender[] = [
    yardstick.isRelayed
      ? through('relayed', proxy, yardstick.load)
      : { name: 'direct', url: directory.url, load: yardstick.load },
    through('proxy', proxy, workload),
    ...(other ? [through(OTHER_BUILD, other, workload)] : []),
    ...others,
  ];
  for (const contender of contenders) {
    await checkWorkload(contender.url, contender.load);
    await measure(contender, seconds * (contender.proxy && contender.load === workload ? WARM_UP : 0.5), counted);
  }
  const figures = await interleave(
    rounds,
    contenders.map((contender) => () => measure(contender, seconds, counted)),
  );
  const [bases, own, ...rest] = figures.map((each) => each.map(({ rate }) => rate));
  const peers = Object.fromEntries(rest.map((rates, index) => [contenders[index + 2].name, medianRatio(rates, bases)]));
  for (const { name, url } of slowPeers) {
    const counts = await runLoad(url, workload, seconds);
    const faults = counts.wrong + counts.failed;
    const label = faults > 0 ? `${name} (${faults} of ${counts.searches + counts.failed} answers wrong)` : name;
    peers[label] = counts[counted] / counts.seconds / median(bases);
  }
  const shares = own.map((rate, round) => rate / bases[round]);
  const cpu = contenders.flatMap(({ name, proxy: via }, index) =>
    via ? `${name} ${format(median(figures[index].map((each) => each.cpu)))}` : [],
  );
  const detail =
    `${format(median(own))} of ${format(median(bases))} ${counted}/s; ` +
    `rounds ${Math.min(...shares).toFixed(2)} to ${Math.max(...shares).toFixed(2)}; µs of CPU a search: ${cpu.join(', ')}`;
  const facts = { yardstick: yardstick.name, connections: workload.clients, rate: { value: median(own), of: counted } };
  return { unit: 'share', value: median(shares), ...facts, peers, detail };
}

const sizeOf = ({ entries }: Workload) => format((entries.fewest + entries.most) / 2);

async function relayed(context: Context, label: string, workload: Workload): Promise<Row[]> {
  const others = (await context.relays()).map(({ name, url }) => ({ name, url, load: workload }));
  const figures = await share(context, { workload, others });
  const { [OTHER_BUILD]: before, HAProxy: aim } = figures.peers ?? {};
  // Two runs of one build differ by this much, so only a larger difference is a loss.
  const must = before === undefined ? undefined : 0.95 * before;
  return [{ label, ...figures, ...(must !== undefined && { must, aim }) }];
}

export const lookup: Scenario = (context) =>
  relayed(context, 'Relay a lookup of one entry', { ...context.workloads.lookup, clients: 16 });

export const bulk: Scenario = (context) =>
  relayed(context, `Relay a search for ${sizeOf(context.workloads.department)} entries`, context.workloads.department);

export const sessions: Scenario = (context) =>
  relayed(context, 'Connect, bind, search, close', { ...context.workloads.lookup, reconnect: true });

const personal =
  (name: 'groups' | 'login', label: string): Scenario =>
  async (context) => {
    const { workloads } = context;
    const yardstick = { name: 'A relayed lookup', load: workloads.lookup, isRelayed: true };
    const race = { workload: workloads[name], yardstick, slowPeers: await context.groupServers() };
    return [{ label, must: 0.85, aim: 0.95, ...(await share(context, race)) }];
  };

export const groups = personal('groups', "A person's `isMemberOf`");
export const login = personal('login', 'Login check');

export const member: Scenario = async (context) => {
  const figures = await share(context, { workload: context.workloads.member });
  return [{ label: '`(&(objectClass=groupOfNames)(member=U))`', must: 0.55, aim: 0.7, ...figures }];
};

async function listing(context: Context, kind: 'nested' | 'dynamic', others: Contender[]) {
  const { [kind]: workload, department } = context.workloads;
  const slowPeers = (await context.groupServers()).filter((peer) => kind === 'nested' || !peer.isStaticOnly);
  const yardstick = { name: 'An indexed search, direct', load: department };
  const figures = await share(context, { workload, yardstick, counted: 'entries', others, slowPeers });
  return { label: `List a ${kind} group of about ${sizeOf(workload)}`, ...figures };
}

const BY_NAME = 'Direct, by name';

export const nested: Scenario = async (context) => {
  const byName = { name: BY_NAME, url: context.directory.url, load: context.workloads.named };
  const row = await listing(context, 'nested', [byName]);
  const { [OTHER_BUILD]: before, [BY_NAME]: aim } = row.peers ?? {};
  return [{ ...row, ...(before !== undefined && { must: 1.2 * before, aim }) }];
};

export const dynamicListing: Scenario = async (context) => [
  { ...(await listing(context, 'dynamic', [])), must: 0.55, aim: 0.85 },
];
