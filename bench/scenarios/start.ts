import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds, megabytesWritten, socketCount } from '../../test/proxy/usage.ts';
import { GROUPS, SUFFIX, type TestDirectory } from '../../test/support/directory.ts';
import { findOpenLdap } from '../../test/support/openldap.ts';
import { mustRun } from '../../test/support/processes.ts';
import type { Scenario } from '../context.ts';
import { format, interleave, median, medianRatio, millisecondsOf } from '../numbers.ts';

const MOST_STARTS = 3;

/** Has ldapsearch read what the proxy needs: the groups, and the attributes that their URLs test. */
async function dump({ url, service }: TestDirectory) {
  const { program, env } = await findOpenLdap('ldapsearch');
  const ldapsearch = [program, '-xLLL', '-H', url, '-D', service.dn, '-w', service.password];
  for (const query of [
    ['-b', GROUPS, '(objectClass=*)', 'objectClass', 'member', 'memberURL', 'entryUUID'],
    ['-b', SUFFIX, '(objectClass=*)', 'departmentNumber', 'employeeType', 'entryUUID'],
  ]) {
    await mustRun('sh', ['-c', '"$@" >/dev/null', 'sh', ...ldapsearch, ...query], { env });
  }
}

export const start: Scenario = async ({ directory, rounds, startProxy }) => {
  const [dumps, starts] = await interleave(Math.min(rounds, MOST_STARTS), [
    () => millisecondsOf(() => dump(directory)),
    async () => {
      const proxy = await startProxy();
      await proxy.close();
      return 1000 * proxy.whenReady.seconds;
    },
  ]);
  return [
    {
      label: 'Start to ready, against an ldapsearch dump',
      unit: 'times',
      value: medianRatio(starts, dumps),
      must: 5,
      aim: 2,
      detail: `${format(median(starts))} ms against ${format(median(dumps))} ms`,
    },
  ];
};

export const replica: Scenario = async ({ directory, seconds, startProxy }) => {
  const { pid } = directory;
  const usage = () => ({ cpu: cpuSeconds(pid), sent: megabytesWritten(pid), sockets: socketCount(pid) });
  const before = usage();
  const proxy = await startProxy();
  const loaded = usage();
  const quietSeconds = 10 * seconds;
  await sleep(1000 * quietSeconds);
  const after = usage();
  await proxy.close();
  // Gives the directory time to notice.
  await sleep(500);
  return [
    {
      label: "A further replica: the directory's CPU for its load",
      unit: 's',
      value: loaded.cpu - before.cpu,
      detail: `${format(loaded.sent - before.sent)} MB sent`,
    },
    {
      label: 'A further replica: connections that it keeps',
      unit: '',
      value: after.sockets - socketCount(pid),
      detail: `while idle, the directory used ${format(1000 * (after.cpu - loaded.cpu))} ms of CPU in ${format(quietSeconds)} s`,
    },
  ];
};
