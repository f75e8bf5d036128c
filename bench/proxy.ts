import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TestDirectory } from '../test/support/directory.ts';
import { freePort, isListening } from '../test/support/ports.ts';
import { startDaemon } from '../test/support/processes.ts';
import { CLI, settingsFor } from '../test/support/proxy.ts';
import { eventually } from '../test/support/wait.ts';

export type MeasuredProxy = Awaited<ReturnType<typeof startMeasuredProxy>>;

/** The built `serve` command in its own process, with default settings but for the overrides. */
export async function startMeasuredProxy(directory: TestDirectory, overrides = {}, nodeArgs: string[] = []) {
  const [port, adminPort] = [await freePort(), await freePort()];
  const [url, adminUrl] = [`ldap://127.0.0.1:${port}`, `http://127.0.0.1:${adminPort}`];
  const file = join(directory.folder, `proxy-${port}.yaml`);
  const addresses = { listen: url, admin: { listen: `127.0.0.1:${adminPort}` } };
  writeFileSync(file, JSON.stringify(settingsFor(directory, { ...addresses, ...overrides })));
  const args = [...nodeArgs, CLI, 'serve', '--config', file];
  const { pid, output, stop } = await startDaemon(process.execPath, args, () => isListening(adminPort));
  const isReady = () =>
    fetch(`${adminUrl}/readyz`).then(
      (response) => response.ok,
      () => undefined,
    );
  if (!(await eventually(isReady, { timeout: 600_000 }))) throw new Error(`the proxy has exited:\n${output()}`);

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

  return { url, pid, output, close: () => stop(), scrape, stallDuring };
}
