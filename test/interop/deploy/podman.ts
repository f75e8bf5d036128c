import { cpSync, existsSync, mkdirSync, readdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findOpenLdap, findSlapd } from '../../support/openldap.ts';
import { ensurePackages } from '../../support/packages.ts';
import { mustRun, run, scratchFolder, startDaemon } from '../../support/processes.ts';

export const BASE_IMAGE = 'localhost/base';
const SHELL_TOOLS = ['sh', 'env', 'id', 'ln', 'mkdir', 'rm', 'sed', 'sleep'];

/** Needs neither systemd nor a journal daemon, and asks for no limit that the machine may not grant. */
const CONTAINERS_CONF = `
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
log_driver = "k8s-file"
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
`;

/** Podman with a store of its own, which holds one image: `BASE_IMAGE`. */
export async function startPodman() {
  await ensurePackages('podman', 'runc', 'catatonit');
  const scratch = scratchFolder('podman');
  const at = (name: string) => join(scratch.path, name);
  writeFileSync(at('containers.conf'), CONTAINERS_CONF);
  const options = { env: { CONTAINERS_CONF: at('containers.conf') } };
  const store = ['--root', at('root'), '--runroot', at('run'), '--tmpdir', at('tmp'), '--storage-driver', 'vfs'];
  const podman = (...args: string[]) => mustRun('podman', [...store, ...args], options);
  const attempt = (...args: string[]) => run('podman', [...store, ...args], options);

  await layOutBase(at('base'));
  await mustRun('tar', ['-C', at('base'), '-cf', at('base.tar'), '.']);
  const registry = await npmSetting('registry');
  const environment = ['PATH=/usr/local/bin:/usr/bin', 'npm_config_offline=true', `npm_config_registry=${registry}`];
  await podman('import', ...environment.flatMap((each) => ['--change', `ENV ${each}`]), at('base.tar'), BASE_IMAGE);

  /** Builds with no network: npm finds its packages in this machine's cache, where `npm ci` has put them. */
  const build = async (tag: string, dockerfile: string, context: string) => {
    const cache = `${await npmSetting('cache')}/_cacache:/root/.npm/_cacache`;
    const offline = ['--pull=never', '--network=none', '--volume', cache, '--build-arg', `BASE_IMAGE=${BASE_IMAGE}`];
    await podman('build', '--layers=false', ...offline, '--file', dockerfile, '--tag', tag, context);
  };
  /** Serves Docker's API for this store, on a socket of its own. */
  const serveApi = async () => {
    const url = `unix://${at('api')}`;
    const args = [...store, 'system', 'service', '--time=0', url];
    const { stop } = await startDaemon('podman', args, () => existsSync(at('api')), options);
    return { url, stop };
  };
  const close = async () => {
    await attempt('pod', 'rm', '--all', '--force', '--time=0');
    await attempt('rm', '--all', '--force', '--time=0');
    scratch.remove();
  };
  return { podman, build, serveApi, close };
}

const npmSetting = async (name: string) => (await mustRun('npm', ['config', 'get', name])).trim();

/** Stands in for the public images, which a test cannot pull: this machine's Node.js, npm, shell and OpenLDAP. */
async function layOutBase(root: string) {
  const copy = (from: string, to: string) => cpSync(realpathSync(from), join(root, to), { recursive: true });
  const pathOf = async (name: string) => (await mustRun('which', [name])).trim();
  const slapd = await findSlapd();
  const programs = {
    ...Object.fromEntries(await Promise.all(SHELL_TOOLS.map(async (name) => [name, await pathOf(name)]))),
    node: process.execPath,
    slapd: slapd.program,
    ldapsearch: (await findOpenLdap('ldapsearch')).program,
  };
  for (const [name, file] of Object.entries<string>(programs)) copy(file, `usr/bin/${name}`);
  copy(slapd.schemas, 'etc/ldap/schema');
  for (const name of readdirSync(slapd.modules!)) copy(join(slapd.modules!, name), `usr/lib/ldap/${name}`);
  const linked = await mustRun('ldd', Object.values(programs), { env: slapd.env });
  for (const [, library] of linked.matchAll(/(\/\S+) \(0x/g)) {
    const place = library.replace(/^.*(?=\/lib\/[^/]+-linux-gnu\/)/, '');
    if (!existsSync(join(root, place))) copy(library, place);
  }
  copy(dirname(dirname(realpathSync(await pathOf('npm')))), 'usr/lib/npm');
  for (const name of ['npm', 'npx']) symlinkSync(`../lib/npm/bin/${name}-cli.js`, join(root, 'usr/bin', name));
  symlinkSync('usr/bin', join(root, 'bin'));
  for (const folder of ['root', 'tmp']) mkdirSync(join(root, folder));
  await mustRun('chmod', ['1777', join(root, 'tmp')]);
  writeFileSync(join(root, 'etc/passwd'), 'root:x:0:0::/root:/bin/sh\nnode:x:1000:1000::/tmp:/bin/sh\n');
}
