import { randomUUID } from 'node:crypto';
import { searchEntries } from '../../ldap/channel.ts';
import { depthOf, isWithin } from '../../ldap/dn.ts';
import { attribute, textsOf, valuesOf } from '../../ldap/entry.ts';
import { or, present } from '../../ldap/filter/filter.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { type CheckFinding, error, ok, warning } from './finding.ts';
import { DEFINING_ATTRIBUTES } from './fixes/fixes.ts';
import { forAllBases, type Target } from './target.ts';

const READ_ONLY: readonly number[] = [ResultCode.referral, ResultCode.unwillingToPerform];
const DENIALS: readonly number[] = [
  ...READ_ONLY,
  ResultCode.insufficientAccessRights,
  ResultCode.strongerAuthRequired,
  ResultCode.confidentialityRequired,
];
const MEMBER_TYPES = ['member', 'uniqueMember'];
/** Of groups, and of the members of each. */
const SAMPLE_SIZE = 5;
/** No trial write goes to any other server, since nobody knows what it would do there. */
const TRIAL_IS_TESTED: readonly string[] = ['openldap', '389ds'];
const WRITABLE = 'allowedAttributesEffective';

export async function* checkReadAccess({ settings, service, fixes }: Target): AsyncIterable<CheckFinding> {
  const { groups, referentialIntegrity: integrity } = settings;
  const { product, uniqueId, namingContexts } = service.capabilities;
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
        if (key === 'groups.trusted-readers') yield warning('access', message, fix);
        else yield { ...error('access', message, fix), changes: fixes.readRights(dn) };
      } else if (uniqueId && uniqueId.of(entry) === undefined && product !== 'lldap') {
        // lldap's containers are made up for each search, and have no ID.
        const fix = `let it read ${uniqueId.attribute}, by which renames are told from deletes`;
        const message = `the service account cannot read ${uniqueId.attribute} of ${dn}`;
        yield { ...error('access', message, fix), changes: fixes.readRights(dn) };
      }
    }
  }
}

/** An account that can read the groups but not the people would give empty answers, with no error. */
export async function* checkMembersReadable(target: Target): AsyncIterable<CheckFinding> {
  const { settings, service } = target;
  const { schema } = service.capabilities;
  const groupBases = settings.groups.baseDn.flatMap((dn) => schema.dnKey(dn) ?? []);
  const isElsewhere = (dn: string): boolean => {
    const key = schema.dnKey(dn);
    return key !== undefined && depthOf(key) > 1 && !groupBases.some((base) => isWithin(key, base));
  };
  const sample = new Set<string>();
  for (const baseObject of settings.groups.baseDn) {
    const filter = or(MEMBER_TYPES.map(present));
    const request = { baseObject, scope: 'sub', filter, attributes: MEMBER_TYPES, sizeLimit: SAMPLE_SIZE } as const;
    for (const group of (await searchEntries(service, request, service.searchControls)).entries) {
      const values = MEMBER_TYPES.flatMap((type) => valuesOf(group, type).slice(0, SAMPLE_SIZE).map(String));
      for (const dn of values.filter(isElsewhere)) sample.add(dn);
    }
  }
  const entries = await Promise.all([...sample].map((dn) => service.read(dn, NO_ATTRIBUTES)));
  if (sample.size === 0 || entries.some(Boolean)) return;
  const message = `the service account can read none of ${sample.size} members that were tried, such as ${[...sample][0]}`;
  const fix = 'let it read the people; if those entries are gone, audit --fix removes the values';
  yield { ...warning('access', message, fix), changes: forAllBases(target, 'readRights') };
}

/** A standby, which is any server but the first, may be read-only: clean-up waits until the proxy has moved back. */
export async function* checkWriteAccess(
  { settings, service, fixes }: Target,
  isStandby: boolean,
): AsyncIterable<CheckFinding> {
  const { enabled, attributeType, baseDn } = settings.referentialIntegrity;
  if (!enabled) return;
  const { product, namingContexts, schema } = service.capabilities;
  const bases = baseDn.length > 0 ? baseDn : [...settings.groups.baseDn, ...namingContexts];
  for (const type of [...attributeType, ...DEFINING_ATTRIBUTES.filter((name) => schema.attributeType(name))]) {
    // The others are written only when a rename touches a group's definition, so a denial is no error.
    const isMaintained = attributeType.includes(type);
    const dn = await holderOf(type, isMaintained ? bases : settings.groups.baseDn, service);
    if (dn === undefined) continue;
    if (!TRIAL_IS_TESTED.includes(product) && product !== 'active-directory') {
      yield ok('access', `the right to write ${type} is not tried on this kind of server; grant it yourself`);
      continue;
    }
    const result = await (product === 'active-directory' ? askRights : tryWrite)(service, dn, type);
    const answer = LdapError.from(result).message.trim();
    const fix = `use a writable server, and let the service account write ${type} wherever it is maintained`;
    if (isStandby && READ_ONLY.includes(result.code) && settings.upstream.failbackDelay > 0) {
      yield ok('access', 'read-only: while this server is in use, clean-up waits for one that takes writes');
      return;
    }
    if (result.code === ResultCode.success) yield ok('access', `may write ${type} of ${dn}`);
    else if (DENIALS.includes(result.code)) {
      const changes = result.code === ResultCode.insufficientAccessRights ? fixes.writeRights(dn) : [];
      const finding = isMaintained ? error : warning;
      yield { ...finding('access', `clean-up of ${type} in ${dn} would fail with ${answer}`, fix), changes };
    } else yield warning('access', `a trial write to ${type} of ${dn} was inconclusive: ${answer}`, fix);
  }
}

/** Asks to remove a value that no entry has. That changes nothing, and servers check access before they look for it. */
async function tryWrite(service: ServiceClient, dn: string, type: string): Promise<LdapResult> {
  const modifications = [{ operation: 'delete', attribute: attribute(type, `cn=${randomUUID()}`) }] as const;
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
