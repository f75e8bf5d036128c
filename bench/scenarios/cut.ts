import { eventually } from '../../test/support/wait.ts';
import { Client } from '../client.ts';
import { personDn } from '../company.ts';
import type { Scenario } from '../context.ts';
import { startDelayedLink } from '../delayed-link.ts';
import { format } from '../numbers.ts';
import type { MeasuredProxy } from '../proxy.ts';
import type { Row } from '../report/row.ts';
import { untilMembership } from './changes.ts';

/** What it costs the directory when the proxy loses its connections, as a share of what a load costs. */
export const cut: Scenario = async ({ company, directory, roundTrip, startProxy }) => {
  const link = await startDelayedLink(directory, roundTrip);
  let proxy!: MeasuredProxy;
  const load = await link.bytesOf(async () => {
    proxy = await startProxy({ settings: { upstream: { url: link.url } }, isVerifying: false });
  });
  const writer = await Client.open(directory.url, directory.service);
  const [dn, group] = [personDn(7), company.departmentDn(7 % company.departments)];
  const isMember = async (wanted: boolean) => {
    const reader = await Client.open(proxy.url, directory.service);
    await untilMembership(reader, dn, group, wanted).finally(() => reader.close());
  };
  // Seeing a change that was made after the cut proves that the proxy has caught up.
  const bytes = await link.bytesOf(async () => {
    link.cut();
    await writer.modify(dn, 'replace', 'employeeType', 'staff');
    await eventually(() => isMember(true).then(() => true), { timeout: 600_000 });
  });
  await writer.modify(dn, 'replace', 'employeeType', company.attributesOf(7).employeeType);
  await isMember(false);
  writer.close();
  await proxy.close();
  link.close();
  const row: Row = {
    label: 'Bytes after the link is cut and one entry changes, as a share of a load',
    unit: '%',
    value: (100 * bytes) / load,
    must: 10,
    aim: 1,
    detail: `${format(bytes / 1000)} of ${format(load / 1000)} kB, with verification off`,
  };
  return [row];
};
