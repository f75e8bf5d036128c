import { randomUUID } from 'node:crypto';
import type { Settings } from '../../config/settings.ts';
import { attribute, textsOf } from '../../ldap/entry.ts';
import { present } from '../../ldap/filter/filter.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { error, type Finding, ok, warning } from './finding.ts';

const DENIALS: readonly number[] = [
  ResultCode.insufficientAccessRights,
  ResultCode.strongerAuthRequired,
  ResultCode.confidentialityRequired,
  ResultCode.referral,
  // From a read-only server.
  ResultCode.unwillingToPerform,
];
const WRITABLE = 'allowedAttributesEffective';

export async function* checkReadAccess(settings: Settings, service: ServiceClient): AsyncIterable<Finding> {
  const { groups, referentialIntegrity: integrity } = settings;
  const { uniqueId, namingContexts } = service.capabilities;
  const named = {
    'groups.base-dn': groups.baseDn,
    'groups.member-base-dn': groups.memberBaseDn,
    'groups.trusted-readers': groups.trustedReaders,
    'referential-integrity.base-dn': integrity.enabled ? integrity.baseDn : [],
  };
  for (const [key, dns] of Object.entries(named)) {
    for (const dn of dns) {
      const entry = await service.read(dn, uniqueId ? [uniqueId.attribute] : NO_ATTRIBUTES);
      if (!entry) {
        const message = `${key}: ${dn} is missing, or hidden from the service account`;
        const fix = `correct it or grant read access; the directory holds ${namingContexts.join(' and ') || 'nothing'}`;
        // A root DN is a valid reader although it has no entry.
        yield { ...error('access', message, fix), level: key === 'groups.trusted-readers' ? 'warning' : 'error' };
      } else if (uniqueId && uniqueId.of(entry) === undefined) {
        const fix = `let it read ${uniqueId.attribute}, by which renames are told from deletes`;
        yield error('access', `the service account cannot read ${uniqueId.attribute} of ${dn}`, fix);
      }
    }
  }
}

export async function* checkWriteAccess(settings: Settings, service: ServiceClient): AsyncIterable<Finding> {
  const { enabled, attributeType, baseDn } = settings.referentialIntegrity;
  if (!enabled) return;
  const { product, namingContexts } = service.capabilities;
  const bases = baseDn.length > 0 ? baseDn : [...settings.groups.baseDn, ...namingContexts];
  for (const type of attributeType) {
    const dn = await holderOf(type, bases, service);
    if (dn === undefined) continue;
    const result = await (product === 'active-directory' ? askRights : tryWrite)(service, dn, type);
    const answer = LdapError.from(result).message;
    const fix = `use a writable server, and let the service account write ${type} wherever it is maintained`;
    if (result.code === ResultCode.success) yield ok('access', `may write ${type} of ${dn}`);
    else if (DENIALS.includes(result.code))
      yield error('access', `clean-up of ${type} in ${dn} would fail with ${answer}`, fix);
    else yield warning('access', `a trial write to ${type} of ${dn} was inconclusive: ${answer}`, fix);
  }
}

/** Asks to remove a value that no entry has. That changes nothing, and servers check access before they look for it. */
async function tryWrite(service: ServiceClient, dn: string, type: string): Promise<LdapResult> {
  const modifications = [{ operation: 'delete', attribute: attribute(type, `cn=${randomUUID()},${dn}`) }] as const;
  const result = await service.write({ type: 'modify', dn, modifications });
  return result.code === ResultCode.noSuchAttribute ? { code: ResultCode.success } : result;
}

/** Active Directory refuses a value that names no entry in its own way, but lists what the reader may write. */
async function askRights(service: ServiceClient, dn: string, type: string): Promise<LdapResult> {
  const { schema } = service.capabilities;
  const entry = await service.read(dn, [WRITABLE]);
  const names = entry ? textsOf(entry, WRITABLE).map((name) => schema.canonicalName(name)) : [];
  return {
    code: names.includes(schema.canonicalName(type)) ? ResultCode.success : ResultCode.insufficientAccessRights,
  };
}

async function holderOf(type: string, bases: readonly string[], service: ServiceClient): Promise<string | undefined> {
  const found: string[] = [];
  for (const baseObject of bases) {
    const request = {
      baseObject,
      scope: 'sub',
      filter: present(type),
      attributes: NO_ATTRIBUTES,
      sizeLimit: 1,
    } as const;
    await service.search(request, ({ dn }) => void found.push(dn));
    if (found[0]) break;
  }
  return found[0];
}
