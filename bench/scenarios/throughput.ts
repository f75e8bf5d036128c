import { checkWorkload } from '../answers.ts';
import type { Context, Row, Scenario } from '../context.ts';
import { runLoad, type Workload } from '../load.ts';
import { format, interleave, median, medianRatio } from '../numbers.ts';
import type { Peer } from '../peers.ts';

type Counted = 'searches' | 'entries';

async function rateOf(url: string, workload: Workload, seconds: number, counted: Counted) {
  const counts = await runLoad(url, workload, seconds);
  if (counts.failed + counts.wrong > 0) {
    throw new Error(
      `${workload.filter} at ${url}: ${counts.wrong} wrong, ${counts.failed} failed (${counts.lastError})`,
    );
  }
  return counts[counted] / counts.seconds;
}

interface Race {
  workload: Workload;
  /** What the directory is asked directly. Default: the same. */
  baseline?: Workload;
  counted?: Counted;
  relays?: Peer[];
  /** These get a single turn: one search can take them minutes, and they trail by far more than the noise. */
  slowPeers?: Peer[];
}

/** The proxy's throughput, and its peers', as shares of the directory's own. */
export async function share(context: Context, race: Race): Promise<Omit<Row, 'label'>> {
  const { directory, proxy, seconds, rounds } = context;
  const { workload, baseline = workload, counted = 'searches', relays = [], slowPeers = [] } = race;
  const contenders = [
    { url: directory.url, load: baseline },
    ...[proxy, ...relays].map(({ url }) => ({ url, load: workload })),
  ];
  for (const { url, load } of contenders) {
    await checkWorkload(url, load);
    // Lets the JIT compiler and the caches settle.
    await rateOf(url, load, url === proxy.url ? 6 * seconds : seconds / 4, counted);
  }
  const [direct, own, ...others] = await interleave(
    rounds,
    contenders.map(({ url, load }) => rateOf.bind(null, url, load, seconds, counted)),
  );
  const peers = Object.fromEntries(relays.map(({ name }, index) => [name, medianRatio(others[index], direct)]));
  for (const { name, url } of slowPeers) {
    const counts = await runLoad(url, workload, seconds);
    const faults = counts.wrong + counts.failed;
    const label = faults > 0 ? `${name} (${faults} of ${counts.searches + counts.failed} answers wrong)` : name;
    peers[label] = counts[counted] / counts.seconds / median(direct);
  }
  const shares = own.map((rate, round) => rate / direct[round]);
  const spread = `${Math.min(...shares).toFixed(2)} to ${Math.max(...shares).toFixed(2)}`;
  const detail = `${format(median(own))} of ${format(median(direct))} ${counted}/s; rounds ${spread}`;
  return { unit: 'share', value: median(shares), peers, detail };
}

const sizeOf = ({ entries }: Workload) => format((entries.fewest + entries.most) / 2);

export const lookup: Scenario = async (context) => {
  const race = { workload: { ...context.workloads.lookup, clients: 16 }, relays: await context.relays() };
  const label = 'Relayed lookup, 16 connections';
  return [{ label, must: 0.55, aim: 0.75, aheadOf: 'back-ldap', ...(await share(context, race)) }];
};

export const bulk: Scenario = async (context) => {
  const workload = context.workloads.department;
  const figures = await share(context, { workload, relays: await context.relays() });
  return [{ label: `Relayed search for ${sizeOf(workload)} entries`, must: 0.75, aim: 0.9, ...figures }];
};

export const sessions: Scenario = async (context) => {
  const race = { workload: { ...context.workloads.lookup, reconnect: true }, relays: await context.relays() };
  return [{ label: 'Connect, bind, search, close', ...(await share(context, race)) }];
};

const personal =
  (name: 'groups' | 'login', label: string): Scenario =>
  async (context) => {
    const { workloads } = context;
    const race = { workload: workloads[name], baseline: workloads.lookup, slowPeers: await context.groupServers() };
    return [{ label, must: 0.45, aim: 0.65, ...(await share(context, race)) }];
  };

export const groups = personal('groups', "A person's nested groups");
export const login = personal('login', 'Login check');

export const listing: Scenario = async (context) => {
  const rows: Row[] = [];
  for (const kind of ['nested', 'dynamic'] as const) {
    const { [kind]: workload, department: baseline } = context.workloads;
    const slowPeers = (await context.groupServers()).filter((peer) => kind === 'nested' || !peer.isStaticOnly);
    const figures = await share(context, { workload, baseline, counted: 'entries', slowPeers });
    rows.push({ label: `Listing a ${kind} group of about ${sizeOf(workload)}`, must: 0.4, aim: 0.7, ...figures });
  }
  return rows;
};
