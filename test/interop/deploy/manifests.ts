import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { loadSettings } from '../../../src/config/load.ts';
import { createCertificates } from '../../support/certificates.ts';
import { unpackPackages } from '../../support/packages.ts';
import { mustRun, scratchFolder } from '../../support/processes.ts';

/** Renders a variant, and lays out the proxy's settings volume as the kubelet would. */
export async function render(variant) {
  const { root } = await unpackPackages('kubernetes-client');
  const rendered = await mustRun(join(root, 'usr/bin/kubectl'), ['kustomize', `deploy/kubernetes/${variant}`]);
  const objects = parseAllDocuments(rendered).map((document) => document.toJS());
  const find = (kind, name?) => objects.find((each) => each.kind === kind && (!name || each.metadata.name === name));
  const workload = find('StatefulSet') ?? find('Deployment');
  const pod = workload.spec.template;
  const container = (pod.spec.initContainers ?? pod.spec.containers)[0];

  const folder = scratchFolder('volume').path;
  const { cert, key } = await createCertificates();
  const provided = {
    'ldap-group-proxy-tls': { 'tls.crt': cert, 'tls.key': key },
    'ldap-group-proxy': { password: 'sample' },
    'ldap-group-proxy-sidecar': { password: 'sample' },
  };
  const mount = container.volumeMounts.find(({ mountPath }) => mountPath === '/etc/ldap-group-proxy');
  for (const { configMap, secret } of pod.spec.volumes.find(({ name }) => name === mount.name).projected.sources) {
    const files = configMap ? find('ConfigMap', configMap.name).data : provided[secret.name];
    for (const name of Object.keys(files)) writeFileSync(join(folder, name), files[name]);
  }
  const file = join(folder, 'proxy.yaml');
  return { objects, find, workload, pod, container, folder, file, settings: loadSettings(file, {}) };
}
