import { Rules } from '../../integrity/rules.ts';
import { type CheckFinding, error, failure, ok, warning } from './finding.ts';
import type { Target } from './target.ts';

const OPTIONAL_CLASSES = { groupOfURLs: 'dynamic', 'ds-virtual-static-group': 'virtual static' };

export function* checkSchema({ settings, service, fixes }: Target): Iterable<CheckFinding> {
  const { groups, referentialIntegrity } = settings;
  const { capabilities } = service;
  const { schema, product, subschemaDn } = capabilities;
  if (subschemaDn === undefined) {
    yield warning(
      'schema',
      'the directory shows none, so the standard one is assumed',
      'let the service account read it',
    );
  } else {
    const lacking = Object.entries(OPTIONAL_CLASSES).filter(([name]) => !schema.objectClass(name));
    const notes = lacking.map(([name, kind]) => `; without ${name}, ${kind} groups need groups.declared`);
    const changes = lacking.length > 0 ? fixes.schema() : [];
    yield { ...ok('schema', `read from ${subschemaDn} (${product})${notes.join('')}`), changes };
  }
  // Only this proxy publishes that attribute.
  if (subschemaDn !== undefined && schema.attributeType('isDirectMemberOf')) {
    yield warning('schema', 'this server is itself an ldap-group-proxy', 'name the directory in upstream.url');
  }
  for (const name of groups.urlAttributes) {
    if (schema.attributeType(name) || /memberof$/i.test(name) || groups.memberOfAttributes.includes(name)) continue;
    yield warning('schema', `groups.url-attributes names ${name}, which the directory lacks`, 'correct the name');
  }
  if (!referentialIntegrity.enabled) return;
  try {
    new Rules(referentialIntegrity, groups, capabilities);
  } catch (thrown) {
    yield failure('schema', thrown, 'correct that setting; serve will not start with it');
  }
  if (!capabilities.uniqueId) {
    yield error(
      'schema',
      'entries have no unique ID, which the journal needs to finish clean-up after a crash',
      'use a directory with entryUUID, nsUniqueId or objectGUID, or turn referential integrity off',
    );
  }
}
