import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { cpuSeconds, peakMegabytes, residentMegabytes } from '../test/proxy/usage.ts';
import type { TestDirectory } from '../test/support/directory.ts';
import { freePort, isListening } from '../test/support/ports.ts';
import { startDaemon } from '../test/support/processes.ts';
import { settingsFor } from '../test/support/proxy.ts';
import { eventually } from '../test/support/wait.ts';

export const THIS_BUILD = dirname(dirname(fileURLToPath(import.meta.url)));
export const cliOf = (build: string) => join(build, 'dist', 'cli', 'main.js');

export type MeasuredProxy = Awaited<ReturnType<typeof startMeasuredProxy>>;

export interface ProxyStart {
  /** The folder of a built checkout. */
  build?: string;
  /** Those that differ from the defaults. */
  settings?: Record<string, unknown>;
  isVerifying?: boolean;
  nodeArgs?: string[];
}

/** The built `serve` command in its own process. */
export async function startMeasuredProxy(directory: TestDirectory, start: ProxyStart = {}) {
  const { build = THIS_BUILD, isVerifying = true, nodeArgs = [] } = start;
  const [port, adminPort] = [await freePort(), await freePort()];
  const [url, adminUrl] = [`ldap://127.0.0.1:${port}`, `http://127.0.0.1:${adminPort}`];
  const file = join(directory.folder, `proxy-${port}.yaml`);
  const addresses = { listen: url, admin: { listen: `127.0.0.1:${adminPort}` } };
  const settings = settingsFor(directory, { ...addresses, ...start.settings });
  // A build that does not verify would refuse the setting.
  const canVerify = readFileSync(join(build, 'proxy.schema.json'), 'utf8').includes('verify-interval');
  if (canVerify && !isVerifying) settings.upstream['verify-interval'] = 'off';
  writeFileSync(file, JSON.stringify(settings));
  const args = [...nodeArgs, cliOf(build), 'serve', '--config', file];
  const began = performance.now();
  const { pid, output, stop } = await startDaemon(process.execPath, args, () => isListening(adminPort));
  const isReady = () =>
    fetch(`${adminUrl}/readyz`).then(
      (response) => response.ok,
      () => undefined,
    );
  if (!(await eventually(isReady, { timeout: 1_200_000 }))) throw new Error(`the proxy has exited:\n${output()}`);
  const whenReady = {
    seconds: (performance.now() - began) / 1000,
    resident: residentMegabytes(pid),
    peak: peakMegabytes(pid),
  };

  /** Looks up series by name and labels, less the `ldap_proxy_` prefix. */
  async function scrape() {
    const lines = (await (await fetch(`${adminUrl}/metrics`)).text()).split('\n');
    return (series: string) => {
      const line = lines.find((each) => each.startsWith(`ldap_proxy_${series} `));
      if (!line) throw new Error(`the proxy has no metric ${series}`);
      return Number(line.split(' ').at(-1));
    };
  }

  /** The longest event-loop stall while `work` runs, in milliseconds. Each scrape resets it, so `work` must not. */
  async function stallDuring(work: () => Promise<unknown>) {
    await scrape();
    await work();
    // The timer that notices a stall fires after it.
    await sleep(20);
    return 1000 * (await scrape())('event_loop_delay_max_seconds');
  }

  return { url, pid, output, whenReady, cpuSeconds: () => cpuSeconds(pid), close: () => stop(), scrape, stallDuring };
}
