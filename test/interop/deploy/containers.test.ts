import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { COMPANY, group, person } from '../../cli/setup.ts';
import { ldapmodify, ldapsearch, mustSucceed } from '../../support/ldap-tools.ts';
import { ensurePackages } from '../../support/packages.ts';
import { freePort } from '../../support/ports.ts';
import { mustRun, scratchFolder } from '../../support/processes.ts';
import { settingsFor } from '../../support/proxy.ts';
import { startSlapd } from '../../support/slapd.ts';
import { eventually } from '../../support/wait.ts';
import { render } from './manifests.ts';
import { BASE_IMAGE, startPodman } from './podman.ts';

const IMAGE = 'localhost/ldap-group-proxy';
const DIRECTORY_IMAGE = 'localhost/sample-directory';
const PATIENCE = { timeout: 100_000 };

let engine: Awaited<ReturnType<typeof startPodman>>;
beforeAll(async () => {
  engine = await startPodman();
  await engine.build(IMAGE, 'deploy/Dockerfile', '.');
  await engine.build(DIRECTORY_IMAGE, 'deploy/compose/directory/Dockerfile', 'deploy');
}, 900_000);
afterAll(() => engine?.close());

/** What the kernel says of a container's main process. */
async function confinementOf(container: string) {
  const pid = (await engine.podman('inspect', '--format', '{{.State.Pid}}', container)).trim();
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const field = (name: string) => Number.parseInt(new RegExp(`^${name}:\\s*(\\w+)`, 'm').exec(status)![1], 16);
  return {
    user: Number(/^Uid:\s*(\d+)/m.exec(status)![1]),
    capabilities: field('CapBnd'),
    mayGainPrivileges: field('NoNewPrivs') === 0,
    root: /^\S+ \/ \S+ (r[ow])/m.exec(readFileSync(`/proc/${pid}/mounts`, 'utf8'))![1],
  };
}
const CONFINED = { user: 1000, capabilities: 0, mayGainPrivileges: false, root: 'ro' };

test('the image holds the program and nothing else of the checkout', async () => {
  const listing = 'echo /opt/ldap-group-proxy/* /etc/ldap-group-proxy/*; ldap-group-proxy --help';
  const output = await engine.podman('run', '--rm', '--network=none', '--entrypoint=sh', IMAGE, '-c', listing);
  const files = ['dist', 'node_modules', 'package.json'].map((name) => `/opt/ldap-group-proxy/${name}`);
  expect(output.split('\n')[0]).toBe(`${files.join(' ')} /etc/ldap-group-proxy/*`);
  // The full help loads every command, and so misses no dependency that was pruned.
  expect(output).toMatch(/serve[\s\S]+audit/);
});

test('read-only and unprivileged, it serves a directory, keeps its journal on a volume, and stops cleanly', async () => {
  const directory = await startSlapd({ ldif: COMPANY, syncprov: true });
  onTestFinished(() => directory.close());
  const [url, admin, web] = [`ldap://127.0.0.1:${await freePort()}`, await freePort(), await freePort()];
  const settings = settingsFor(directory, {
    listen: url,
    admin: { listen: `127.0.0.1:${admin}` },
    console: { listen: `127.0.0.1:${web}` },
    upstream: { password: '${LDAP_PASSWORD}' },
    'referential-integrity': { enabled: true },
  });
  const folder = scratchFolder('settings').path;
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, 'proxy.yaml'), stringify(settings));
  await engine.podman(
    ...['run', '--detach', '--name=proxy', '--network=host', `--env=LDAP_PASSWORD=${directory.service.password}`],
    ...['--read-only', '--read-only-tmpfs=false', '--cap-drop=all', '--security-opt=no-new-privileges'],
    ...[`--volume=${folder}:/etc/ldap-group-proxy:ro`, '--volume=journal:/var/lib/ldap-group-proxy', IMAGE],
  );
  await eventually(async () => (await fetch(`http://127.0.0.1:${admin}/readyz`)).ok, PATIENCE);
  expect(await confinementOf('proxy')).toEqual(CONFINED);
  expect(await (await fetch(`http://127.0.0.1:${web}/`)).text()).toContain('<html');

  expect(await mustSucceed(ldapsearch(url, ['-b', person('ann'), 'isMemberOf']))).toContain(group('staff'));
  const input = `dn: ${person('zoë')}\nchangetype: modrdn\nnewrdn: uid=zoe\ndeleteoldrdn: 1\n`;
  await mustSucceed(ldapmodify(url, [], { as: directory.admin, input }));
  expect(await mustSucceed(ldapsearch(directory.url, ['-b', group('staff'), 'member']))).toContain(person('zoe'));
  expect(await engine.podman('exec', 'proxy', 'ldap-group-proxy', 'check')).toMatch(
    /ok +journal: \/var\/lib\/ldap-group-proxy\//,
  );

  await engine.podman('stop', '--time=60', 'proxy');
  expect(await engine.podman('inspect', '--format', '{{.State.ExitCode}}', 'proxy')).toBe('0\n');
});

test('in the sidecar layout, the application finds the proxy on its own loopback address', async () => {
  const { find, workload, pod, container, folder } = await render('sidecar');
  const { data } = find('ConfigMap');
  const settings = parse(data['proxy.yaml']);
  settings.upstream.url = 'ldap://127.0.0.1:3389';
  writeFileSync(join(folder, 'proxy.yaml'), stringify(settings));
  chmodSync(folder, 0o755);

  // Podman knows neither native sidecars nor projected volumes, and its HTTP probes need curl in the image.
  // It also takes a declared port for one to publish, which a pod with no network cannot.
  const { restartPolicy, startupProbe, livenessProbe, ports, ...sidecar } = container;
  const password = readFileSync(join(folder, 'password'), 'utf8');
  workload.spec.replicas = 1;
  pod.spec = {
    containers: [
      { ...sidecar, image: IMAGE },
      { ...pod.spec.containers[0], image: BASE_IMAGE, command: ['sleep', '600'] },
      { name: 'directory', image: DIRECTORY_IMAGE, env: [{ name: 'LDAP_PASSWORD', value: password }] },
    ].map((each) => ({ ...each, imagePullPolicy: 'Never' })),
    volumes: [{ name: pod.spec.volumes[0].name, hostPath: { path: folder } }],
  };
  const manifest = join(scratchFolder('pod').path, 'pod.yaml');
  writeFileSync(manifest, stringify(workload));
  await engine.podman('kube', 'play', '--network=none', manifest);

  const names = (await engine.podman('ps', '--format', '{{.Names}}')).split('\n');
  const [app, proxy] = ['-app', '-ldap-group-proxy'].map((end) => names.find((name) => name.endsWith(end))!);
  const ask = `ldapsearch -x -LLL -H "$LDAP_URL" -b ${person('ann')} isMemberOf`;
  const groupsOfAnn = () => engine.podman('exec', app, 'sh', '-c', ask);
  expect(await eventually(groupsOfAnn, PATIENCE)).toContain(`isMemberOf: ${group('staff')}`);
  expect(await confinementOf(proxy)).toEqual(CONFINED);
  const probe = `fetch('http://127.0.0.1:${ports[0].containerPort}${livenessProbe.httpGet.path}')`;
  expect(await engine.podman('exec', app, 'node', '-e', `${probe}.then((r) => console.log(r.status))`)).toBe('200\n');
});

test('Compose starts the sample directory, the proxy and Prometheus', { timeout: 300_000 }, async () => {
  await ensurePackages('docker-compose', 'prometheus');
  const api = await engine.serveApi();
  onTestFinished(() => api.stop());
  const env = { DOCKER_HOST: api.url, LDAP_PASSWORD: 'sample' };
  const compose = (file: string, ...args: string[]) =>
    mustRun('docker-compose', ['--project-directory=deploy/compose', `--file=${file}`, ...args], { env });
  const original = 'deploy/compose/compose.yaml';
  await compose(original, 'config');

  // No image can be pulled. The services share one loopback address, so that the machine's network is left alone.
  const { services, volumes } = parse(readFileSync(original, 'utf8'));
  const folder = scratchFolder('compose').path;
  const [file, hosts] = [join(folder, 'compose.yaml'), join(folder, 'hosts')];
  writeFileSync(hosts, `127.0.0.1 localhost ${Object.keys(services).join(' ')}\n`);
  const adapt = (name: string, changes: object, ...mounts: string[]) => {
    const { build, ports, volumes = [], ...service } = services[name];
    return {
      ...service,
      container_name: `compose-${name}`,
      network_mode: 'service:directory',
      volumes: [...volumes, `${hosts}:/etc/hosts:ro`, ...mounts],
      ...changes,
    };
  };
  const command = ['prometheus', '--config.file=/etc/prometheus/prometheus.yml', '--storage.tsdb.path=/tmp/data'];
  const adapted = {
    directory: adapt('directory', { image: DIRECTORY_IMAGE, network_mode: 'none' }),
    proxy: adapt('proxy', { image: IMAGE }),
    prometheus: adapt('prometheus', { image: BASE_IMAGE, command }, '/usr/bin/prometheus:/usr/bin/prometheus:ro'),
  };
  writeFileSync(file, stringify({ services: adapted, volumes }));
  onTestFinished(async () => void (await compose(file, 'down')));
  await compose(file, 'up', '--detach');

  const inside = (...command: string[]) => engine.podman('exec', 'compose-prometheus', ...command);
  const search = ['-xLLL', '-H', 'ldap://127.0.0.1:1389', '-b', 'dc=example,dc=com', '(uid=ann)', 'isMemberOf'];
  const found = await eventually(() => inside('ldapsearch', ...search), PATIENCE).catch(async (cause) => {
    throw new Error(await engine.podman('logs', 'compose-proxy'), { cause });
  });
  expect(readFileSync('docs/kubernetes.md', 'utf8')).toContain(`\`\`\`\n${found.trim()}\n\`\`\``);
  expect(await confinementOf('compose-proxy')).toEqual(CONFINED);
  expect(await engine.podman('exec', 'compose-proxy', 'ldap-group-proxy', 'check')).not.toMatch(/^\s*error/m);

  const prometheus = (path: string) =>
    inside('node', '-e', `fetch('http://127.0.0.1:9090/api/v1/${path}').then((r) => r.text()).then(console.log)`);
  await eventually(async () => {
    const { data } = JSON.parse(await prometheus('query?query=ldap_proxy_graph_ready'));
    expect(data.result).toMatchObject([{ metric: { job: 'ldap-group-proxy' }, value: [expect.any(Number), '1'] }]);
  }, PATIENCE);
  expect(await prometheus('rules')).toContain('LdapProxyGraphDrift');
});
